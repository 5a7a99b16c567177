// Draws the charts of a report that was made without the extra `images`.
for (const place of document.querySelectorAll("[data-spec]")) {
  const options = {
    ast: true,
    renderer: "svg",
    actions: false,
    defaultStyle: false,
    tooltip: false,
  };
  vegaEmbed(place, JSON.parse(place.dataset.spec), options);
}
