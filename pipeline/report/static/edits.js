// Collects edits into a file for --edits. The report itself never changes a result.
const pending = new Map();
let unsaved = false;

function loadBorders(run, c) {
  const edit = pending.get(`${run}/${c}`);
  const margin = (get.window_end(run, c) - get.window_start(run, c)) / 2;
  const [start, end] = [get.start(run, c) || get.expected_rt(run, c) - margin, get.end(run, c) || get.expected_rt(run, c) + margin];
  $("start").value = edit?.start || (Number.isFinite(start) ? (start / 60).toFixed(3) : "");
  $("end").value = edit?.end || (Number.isFinite(end) ? (end / 60).toFixed(3) : "");
  $("reason").value = edit?.reason ?? "";
  $("complaint").textContent = "";
}

function addEdit(run, c, action) {
  const [start, end] = action === "borders" ? [$("start").value, $("end").value] : ["", ""];
  const reason = $("reason").value.trim();
  const ordered = action !== "borders" || $("start").valueAsNumber < $("end").valueAsNumber;
  $("complaint").textContent = !reason ? t("Give a reason first.") : !ordered ? t("The start must come before the end.") : "";
  if ($("complaint").textContent) return;
  pending.set(`${run}/${c}`, { run, c, action, start, end, reason });
  document.activeElement.blur();
  listEdits();
}

function listEdits() {
  unsaved = pending.size > 0;
  $("pending").hidden = !unsaved;
  const rows = [...pending].map(([key, { run, c, action, start, end, reason }]) => [
    `✎ ${batch.run_sample[run]}`,
    t(batch.compound[c]),
    action === "borders" ? `${start} … ${end} min` : term(action),
    reason,
    make("button", { onclick: () => pending.delete(key) && listEdits() }, t("Remove")),
  ]);
  $("pending-rows").replaceChildren(...tableOf(rows).children);
}

function saveEdits() {
  const cell = (text) => `"${(/^'*[=+\-@]/.test(text) ? `'${text}` : text).replaceAll('"', '""')}"`;
  const rows = [...pending.values()].map(({ run, c, action, start, end, reason }) => [batch.file[run], batch.compound[c], action, start, end, reason, batch.sha256[run]].map(cell).join(","));
  const text = ["\ufefffile,compound,action,start_min,end_min,reason,sha256", ...rows, ""].join("\r\n");
  make("a", { href: URL.createObjectURL(new Blob([text], { type: "text/csv" })), download: "edits.csv" }).click();
  unsaved = false;
}

addEventListener("beforeunload", (event) => unsaved && event.preventDefault());
