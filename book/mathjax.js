// Runs at build time, after MathJax's components. See mathematics.py.
const { adaptors, a11y, handlers, input, output, mathjax } = MathJax._;
const adaptor = adaptors.liteAdaptor.liteAdaptor();
a11y["assistive-mml"].AssistiveMmlHandler(handlers.html_ts.RegisterHTMLHandler(adaptor));

const tex = new input.tex_ts.TeX({
  packages: ["base", "ams", "newcommand", "boldsymbol", "textmacros"],
  formatError(_, error) {
    throw new Error(error.message);
  },
});
const font = new output.chtml.fonts.tex_ts.TeXFont({ fontURL: "fonts" });
const chtml = new output.chtml_ts.CHTML({ font });
const page = mathjax.mathjax.document("", { InputJax: tex, OutputJax: chtml });

// Each formula as [html, error], one of which is empty.
function render(formulas) {
  const results = formulas.map(([source, display]) => {
    try {
      return [adaptor.outerHTML(page.convert(source, { display, em: 18, ex: 8.5 })), ""];
    } catch (error) {
      return ["", error.message];
    }
  });
  return JSON.stringify(results);
}

// The rules for the symbols that were used.
function stylesheet() {
  return adaptor.textContent(chtml.styleSheet(page));
}
