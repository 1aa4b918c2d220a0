"""The styles, scripts and fonts that travel with the site, so that it asks nothing of a network."""

from functools import cache
from importlib.metadata import files
from pathlib import Path

FACES = ("Regular", "It", "Semibold")
FONTS = {  # copied unchanged from the packages that carry them, with their licences
    "font-source-serif-pro": ("LICENSE.txt", [f"SourceSerifPro-{face}.otf" for face in FACES]),
    "font-source-sans-pro": ("LICENSE.txt", [f"SourceSansPro-{face}.otf" for face in FACES]),
    "django-static-mathjax": ("mathjax/LICENSE", ["woff-v2/*.woff"]),
}


def assets() -> dict[str, bytes]:
    """The content of each file, by its place in the site."""
    paths = {f"static/{path.name}": path for path in Path(__file__).parent.glob("static/*")}
    for package, (licence, patterns) in FONTS.items():
        paths[f"static/fonts/LICENSE-{package}.txt"] = package_file(package, licence)
        for path in _installed(package):
            if any(path.match(pattern) for pattern in patterns):
                paths[f"static/fonts/{path.name}"] = path
    return {url: path.read_bytes() for url, path in paths.items()}


def package_file(package: str, ending: str) -> Path:
    """The file of an installed package whose path ends so."""
    return next(path for path in _installed(package) if path.match(ending))


@cache
def _installed(package: str) -> list[Path]:
    return [Path(file.locate()) for file in files(package) or []]
