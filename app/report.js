// Each plot is followed by its figures as JSON: one, or one for each option of the chooser.
const chooser = document.getElementById("chooser");
const plots = [...document.querySelectorAll(".plot")].map((element) => ({
  element,
  figures: JSON.parse(element.nextElementSibling.textContent),
}));

function draw() {
  for (const { element, figures } of plots) {
    const figure = figures[figures.length > 1 ? chooser.selectedIndex : 0];
    element.style.height = `${figure.layout.height}px`;
    // A constant revision keeps the reader's view and legend choices from one option to the next.
    const layout = { ...figure.layout, uirevision: "kept" };
    Plotly.react(element, figure.data, layout, {
      responsive: true,
      displaylogo: false,
      modeBarButtonsToRemove: ["sendChartToCloud"],
    });
  }
}

chooser?.addEventListener("change", draw);
draw();
