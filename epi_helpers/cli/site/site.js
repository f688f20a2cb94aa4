// Conveniences only: every page can be read without this script.

// The contents start open where there is room beside the text, and else close after a choice.
const contents = document.querySelector(".toc");
const wide = matchMedia("(min-width: 72rem)");
if (contents) {
  contents.open = wide.matches;
  wide.addEventListener("change", () => (contents.open = wide.matches));
  contents.querySelector("div").addEventListener("click", () => (contents.open = wide.matches));
}

// A link into a folded appendix unfolds it.
function reveal() {
  const name = location.hash.slice(1);
  const target = document.getElementById(name) || document.getElementById(decodeURIComponent(name));
  const appendix = target?.closest(".appendix");
  if (appendix) {
    appendix.open = true;
    target.scrollIntoView();
  }
}
addEventListener("hashchange", reveal);
reveal();

document.getElementById("fold-code")?.addEventListener("click", (event) => {
  const show = event.target.textContent === "Show code";
  for (const cell of document.querySelectorAll("details.code")) cell.open = show;
  event.target.textContent = show ? "Hide code" : "Show code";
});

document.getElementById("filter")?.addEventListener("input", (event) => {
  const wanted = event.target.value.toLowerCase();
  for (const row of document.querySelectorAll(".claims tbody tr")) {
    row.hidden = !row.textContent.toLowerCase().includes(wanted);
  }
});
