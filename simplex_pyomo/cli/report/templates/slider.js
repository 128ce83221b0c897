// Every iteration is in the page already. The slider only chooses the one that is not hidden.
const slider = document.getElementById("slider");
const steps = document.querySelectorAll("article[data-iteration]");
let shown = steps[0];

function show() {
  const next = steps[slider.valueAsNumber];
  // A model that the reader has opened or closed stays so from one iteration to the next.
  const isOpen = new Map([...shown.querySelectorAll("details")].map((d) => [d.dataset.model, d.open]));
  for (const model of next.querySelectorAll("details")) {
    model.open = isOpen.get(model.dataset.model) ?? model.open;
  }
  shown.hidden = true;
  next.hidden = false;
  shown = next;
  slider.setAttribute("aria-valuetext", `iteration ${next.dataset.iteration}`);
}

for (const [id, change] of [["previous", -1], ["next", 1]]) {
  document.getElementById(id).addEventListener("click", () => {
    slider.valueAsNumber += change;
    show();
  });
}
slider.addEventListener("input", show);
show();
