// Every picker works without this. It searches and adds in place, and keeps both lists in step.
"use strict";

function enhancePicker(picker) {
  const PAUSE_MS = 120;
  const LISTS = [".found", ".picked"];
  const part = (selector) => picker.querySelector(selector);
  const boxes = (selector) => [...picker.querySelectorAll(`${selector} input`)];
  const [search, lines, picked, status] = ["[type=search]", "textarea", ".picked", "[role=status]"].map(part);
  const column = picker.dataset.column;
  let timer;
  let searches = 0;

  async function partsFor(fields) {
    const body = new URLSearchParams({ picker: column, ...fields });
    const answer = await fetch(picker.dataset.parts, { method: "POST", body, redirect: "error" });
    if (!answer.ok) throw new Error(answer.statusText);
    const template = document.createElement("template");
    template.innerHTML = await answer.text(); // The server has escaped it.
    return template.content;
  }

  // Tab stops once in each list, as the price would otherwise be a thousand presses away.
  function setTabStop(list) {
    const all = boxes(list);
    const stop = all.find((box) => box === document.activeElement) ?? all[0];
    for (const box of all) box.tabIndex = box === stop ? 0 : -1;
    stop?.setAttribute("aria-describedby", part(".keys").id);
  }

  function move(event) {
    const step = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1 }[event.key];
    const list = LISTS.find((one) => event.target.closest(one));
    const isLeavingSearch = event.target === search && event.key === "ArrowDown";
    if (event.altKey || event.metaKey || !(isLeavingSearch || (list && step))) return;
    event.preventDefault();
    const all = boxes(list ?? ".found");
    all[all.indexOf(event.target) + step]?.focus();
    setTabStop(list ?? ".found");
  }

  function showPicks() {
    const values = new Set(boxes(".picked").map((box) => box.value));
    // Without a name a match isn't sent twice, nor restored after Back onto another value.
    for (const box of boxes(".found")) Object.assign(box, { checked: values.has(box.value), name: "" });
    for (const box of boxes(".picked")) box.autocomplete = "off";
    for (const list of LISTS) setTabStop(list);
    part(".tally").hidden = !values.size;
    part(".tally span").textContent = values.size.toLocaleString("en");
  }

  function changed() {
    showPicks();
    picker.dispatchEvent(new Event("input", { bubbles: true }));
  }

  function add(chips) {
    const values = new Set(boxes(".picked").map((box) => box.value));
    picked.append(...chips.filter((chip) => !values.has(chip.firstElementChild.value)));
    changed();
  }

  function chipOf(box) {
    const chip = Object.assign(document.createElement("label"), { className: "chip" });
    const text = Object.assign(document.createElement("span"), { textContent: box.labels[0].textContent.trim() });
    chip.append(Object.assign(box.cloneNode(), { checked: true, name: `in.${column}` }), text);
    return chip;
  }

  function remove(value) {
    const chip = boxes(".picked").find((box) => box.value === value)?.parentElement;
    if (chip?.contains(document.activeElement)) {
      ((chip.nextElementSibling ?? chip.previousElementSibling)?.firstElementChild ?? search ?? part("summary")).focus();
    }
    chip?.remove();
    changed();
  }

  // False if a later search has taken its place, or it failed.
  async function find() {
    clearTimeout(timer);
    const own = ++searches;
    const parts = await partsFor({ [search.name]: search.value }).catch(() => null);
    if (own !== searches) return false;
    if (parts) {
      const focused = part(".found :focus");
      part(".found").replaceWith(parts.querySelector(".found"));
      if (focused) (boxes(".found").find((box) => box.value === focused.value) ?? search).focus();
      showPicks();
    } else {
      part(".choices").replaceChildren();
      part(".count").textContent = "The search failed. Press Enter to try again.";
    }
    status.textContent = part(".count").textContent;
    return Boolean(parts);
  }

  async function pickMatch() {
    const text = search.value.trim();
    if (!(await find()) || !text) return;
    const found = boxes(".found");
    const box =
      found.find((one) => one.value === text) ??
      (found.length === 1 || found[0]?.value.toLowerCase() === text.toLowerCase() ? found[0] : null);
    if (!box) return;
    add([chipOf(box)]);
    status.textContent = `Picked ${box.value}.`;
    if (search.value.trim() === text) search.select();
  }

  async function addLines() {
    const text = lines.value;
    const parts = await partsFor({ [lines.name]: text }).catch(() => null);
    if (!parts) {
      part("details").open = true;
      lines.setCustomValidity("These couldn't be added. Try again, or with a shorter list.");
      lines.reportValidity();
      lines.setCustomValidity("");
      return;
    }
    if (lines.value === text) lines.value = "";
    const chips = [...parts.querySelectorAll(".chip")];
    status.textContent = `Added ${chips.length}, of which ${parts.querySelectorAll(".warn").length} were not found.`;
    add(chips);
  }

  picker.addEventListener("input", (event) => {
    const box = event.target;
    if (box === search) {
      event.stopPropagation(); // A search changes no offer.
      clearTimeout(timer);
      timer = setTimeout(find, PAUSE_MS);
    } else if (box.type === "checkbox") {
      if (box.checked) add([chipOf(box)]);
      else remove(box.value);
    }
  });
  picker.addEventListener("click", (event) => {
    const button = event.target.closest("button");
    if (!button) return;
    event.preventDefault();
    if (button.name !== "clear") return void addLines();
    picked.replaceChildren();
    (search ?? part("summary")).focus();
    changed();
  });
  picker.addEventListener("keydown", move);
  part(".keys").hidden = false;
  showPicks();
  if (!search) return;
  part(".search button").hidden = true;
  search.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.isComposing) return;
    event.preventDefault();
    pickMatch();
  });
  search.addEventListener("paste", (event) => {
    const text = event.clipboardData.getData("text").trim();
    if (!/[\n\t,;]/.test(text)) return;
    event.preventDefault();
    lines.value = `${lines.value}\n${text}`.trim();
    addLines();
  });
}

document.querySelectorAll(".picker[data-parts]").forEach(enhancePicker);
