// The server holds all the state and draws every screen. This sends it each change, and shows the screen that results.

const $ = (selector, within = document) => within.querySelector(selector);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const { job, limit, tooLarge } = document.body.dataset;
const UNREACHABLE = "simcbm does not answer. If its window was closed, start simcbm serve again.";
const DRAFT = `draft ${location.pathname}`;

// Requests go one at a time, in order. The screen is drawn again after the last.
let queue = Promise.resolve();
let waiting = 0;
let poll;
let replanned = false; // from this window, since the last drawing

function enqueue(doing, work) {
  waiting += 1;
  if (doing) {
    $("#busy").textContent = `${doing}…`;
    $("#alert").textContent = "";
  }
  queue = queue.then(async () => {
    try {
      const { go } = (await work()) ?? {};
      if (go && go !== location.pathname) return location.assign(go);
      if (waiting === 1) await redraw();
    } catch (error) {
      $("#alert").textContent = error instanceof TypeError ? UNREACHABLE : error.message;
    } finally {
      waiting -= 1;
      if (!waiting) settle();
    }
  });
}

async function post(address, body) {
  const response = await fetch(address, { method: "POST", body });
  if (!response.ok) throw new Error(await response.text());
  if (address.endsWith("/start")) [replanned, $("#alert").textContent] = [true, ""];
  return response.json();
}

const choose = (change) => post(`${job}/choices`, JSON.stringify(change));

async function redraw() {
  const page = new DOMParser().parseFromString(await (await fetch(location.pathname)).text(), "text/html");
  if (waiting > 1) return; // a newer change is on its way
  if ($("#alert").textContent === UNREACHABLE) $("#alert").textContent = "";
  const focused = document.activeElement;
  const [wasPlanning, report, question] = ["[data-poll]", "iframe", "[data-question]"].map((part) => $(part));
  document.title = page.title;
  morph($("header"), $("header", page));
  morph($("main"), $("main", page));
  if (report && $("iframe") && !report.isConnected && !replanned) {
    $("#alert").textContent = "This file was planned again in another window. The newer plan is now shown.";
  }
  replanned = false;
  if ($("[data-question]") && $("[data-question]") !== question) {
    show($("[data-question]"));
  } else if (!focused.isConnected || (wasPlanning && !wasPlanning.isConnected)) {
    // A field may have moved to another part of the screen.
    const moved = document.getElementById(focused.closest(".field")?.id);
    show(moved ?? $("[data-question]") ?? $("#dropped") ?? $("h1"));
  }
}

function settle() {
  $("#busy").textContent = "";
  clearTimeout(poll);
  if ($("[data-poll]")) poll = setTimeout(() => enqueue("", () => {}), 250);
  all("iframe").forEach(fitFrame);
}

// Make `old` like `fresh`, keeping its elements, so that the focus, what is being typed and what is unfolded all stay.
function morph(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  if (old.matches("iframe, [data-question]")) return; // a new one has a new id
  const { value } = fresh;
  const checked = fresh.checked || (old.matches("[data-many]") && old.checked);
  const typing = old.matches("[type=text]:focus") && old.value.trim() !== old.defaultValue;
  for (const { name } of [...old.attributes]) {
    if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  const spare = [...old.childNodes];
  const pairs = [...fresh.childNodes].map((node) => {
    const place = spare.findIndex((other) => other.nodeName === node.nodeName && other.id === node.id);
    return [place < 0 ? null : spare.splice(place, 1)[0], node];
  });
  spare.forEach((node) => node.remove());
  // Text gives way to elements, since an element that is moved loses the focus.
  let last = null;
  for (const [kept, node] of pairs) {
    const next = kept ?? node;
    const inOrder = kept && (!last || last.compareDocumentPosition(kept) & Node.DOCUMENT_POSITION_FOLLOWING);
    if (!inOrder || next.nodeType === Node.TEXT_NODE) last ? last.after(next) : old.prepend(next);
    if (kept) morph(kept, node);
    last = next;
  }
  if (old.matches("[type=checkbox], [type=radio]")) old.checked = checked;
  else if (old.matches("select, [type=text]") && !typing && old.value !== value) old.value = value;
}

// The report is as tall as it needs to be, so that the page has one scroll bar.
function fitFrame(frame) {
  frame.onload = () => {
    const report = frame.contentDocument.documentElement;
    new ResizeObserver(() => (frame.style.height = `${report.offsetHeight + 4}px`)).observe(report);
  };
  if (!frame.style.height && frame.contentDocument?.body) frame.onload();
}

function choicesIn(fields) {
  // Only what is typed is trimmed, since the name of a sheet may end in a space.
  const value = (control) => (control.type === "text" ? control.value.trim() : control.value);
  const values = (field) => all("select, [type=text], input:checked:not([data-many])", field).map(value);
  return { choices: Object.fromEntries(fields.map((field) => [field.dataset.name, values(field)])) };
}

// Whether it differs from what the server drew. The rest is not sent, as another window may have changed it since.
const touched = (field) =>
  all("input, option", field).some((control) => {
    if (control.type === "text") return control.value !== control.defaultValue;
    if (control.matches("option")) return control.value && control.selected !== control.defaultSelected;
    return control.checked !== control.defaultChecked;
  });

// Columns are ticked one in place of another, unless several are asked for.
function keepOneTick(target) {
  const field = target.closest(".field");
  const many = field && $("[data-many]", field);
  if (!many || many.checked) return;
  const ticked = all(".ticks input:checked", field);
  const kept = target === many ? ticked[0] : target;
  ticked.forEach((box) => (box.checked = box === kept));
}

function show(element) {
  for (let fold = element.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  element.scrollIntoView({ block: "center" });
  ((element.matches(".field") && $("input, select", element)) || element).focus({ preventScroll: true });
}

const unanswered = () => $("[data-question], .wanted");

async function send(file, address, query) {
  if (file.size > Number(limit)) throw new Error(tooLarge);
  await file.slice(0, 1).arrayBuffer().catch(() => {
    throw new Error(`${file.name} cannot be opened. Choose a file, not a folder, and close it in other programs.`);
  });
  return post(`${address}?${new URLSearchParams({ name: file.name, ...query })}`, file);
}

// Files that come with no word on what they are. They go beside the open one, and the screen asks about each.
// With none open, a saved plan is opened first, or else the largest file.
function receive(files) {
  if (!files.length) return;
  const saved = (file) => file.name.toLowerCase().endsWith(".zip");
  files.sort((one, other) => saved(other) - saved(one) || other.size - one.size);
  enqueue(`Reading ${files.map((file) => file.name).join(", ")}`, async () => {
    let go;
    for (const file of files) {
      const open = go?.replace(/\/plan$/, "") ?? job;
      go = (await send(file, open ? `${open}/files` : "/jobs")).go ?? go;
    }
    if (go) return { go };
    await redraw();
    show($("#dropped") ?? $("#taken-over") ?? $("h1"));
  });
}

document.addEventListener("change", ({ target }) => {
  sessionStorage.removeItem(DRAFT);
  keepOneTick(target);
  if (target.type === "file") {
    const { use, plan } = target.dataset;
    const files = [...target.files];
    if (!use) receive(files);
    else if (files.length) enqueue(`Reading ${files[0].name}`, () => send(files[0], `${job}/files`, plan ? { use, plan } : { use }));
    target.value = "";
  } else if (!target.closest("[data-question]") && !(target.matches("[data-many]") && target.checked)) {
    const { column } = target.dataset;
    const change = column === undefined ? choicesIn([target.closest(".field")]) : { column, role: target.value };
    if ("adds" in target.dataset) target.value = "";
    enqueue("Updating", () => choose(change));
  }
});

document.addEventListener("submit", (event) => {
  event.preventDefault();
  const form = event.target;
  const change = choicesIn(all(".field[data-name]", form).filter(touched));
  enqueue("Updating", async () => {
    await choose(change);
    await redraw();
    if (form.dataset.then && !$(".wanted")) return post(form.dataset.then);
    if (unanswered()) show(unanswered());
  });
});

document.addEventListener("click", (event) => {
  if (event.target.id === "alert") event.target.textContent = "";
  const link = event.target.closest("a[href^='#f-']");
  if (link) {
    event.preventDefault();
    return $(link.hash) ? show($(link.hash)) : location.assign(job + link.hash);
  }
  const button = event.target.closest("button");
  if (!button) return;
  const { post: address, doing = "Starting", ifAnswered, change, tickAll, toQuestion } = button.dataset;
  if (change) enqueue("Updating", () => choose(JSON.parse(change)));
  if (tickAll !== undefined) all("[type=checkbox]", button.closest(".field")).forEach((box) => (box.checked = true));
  if (toQuestion !== undefined && unanswered()) show(unanswered());
  if (address && event.detail < 2) {
    enqueue(doing, async () => {
      if (ifAnswered === undefined) return post(address);
      await redraw();
      return unanswered() ? show(unanswered()) : post(address);
    });
  }
});

for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", kind === "dragover");
    if (kind === "drop") receive([...event.dataTransfer.files]);
  });
}

// A field is sent when it is left. Until then, what it holds is kept here, in case of a reload.
document.addEventListener("input", ({ target }) => {
  if (target.type === "text") sessionStorage.setItem(DRAFT, JSON.stringify([target.id, target.value]));
});

addEventListener("pageshow", ({ persisted }) => {
  const [id, value] = JSON.parse(sessionStorage.getItem(DRAFT)) ?? [];
  const draft = document.getElementById(id);
  if (draft) {
    draft.value = value;
    draft.dispatchEvent(new Event("change", { bubbles: true }));
  } else if (persisted || performance.getEntriesByType("navigation")[0]?.type === "back_forward") {
    enqueue("", () => {}); // the browser has put back what the controls held then
  }
  const target = location.hash.startsWith("#f-") && document.getElementById(location.hash.slice(1));
  if (target) show(target);
});

// Another tab may have changed this job meanwhile.
document.addEventListener("visibilitychange", () => document.hidden || enqueue("", () => {}));

// A frame is printed at the height that it has, so the report is laid out here as it will be on paper.
for (const kind of ["beforeprint", "afterprint"]) {
  addEventListener(kind, () => {
    for (const frame of all("iframe")) {
      const report = frame.contentDocument.documentElement;
      frame.classList.toggle("printing", kind === "beforeprint");
      report.classList.toggle("printing", kind === "beforeprint");
      frame.style.height = `${report.offsetHeight + 4}px`;
    }
  });
}

settle();
