// The page's elements, and its line of news. Text only ever goes in as text, never as HTML.

/** @type {(id: string) => HTMLElement} */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** A button, an input or a select. @type {(id: string) => HTMLInputElement} */
export const control = (id) => /** @type {HTMLInputElement} */ (byId(id));
/** @type {(count: number, thing: string) => string} */
export const counted = (count, thing) => `${count} ${thing}${count === 1 ? "" : "s"}`;

/** @param {string} message */
export function say(message, isError = false) {
  byId("status").textContent = message;
  byId("status").classList.toggle("error", isError);
}

/** Show a share from 0 to 1, or with NaN a bar that only moves. null hides it. @param {number | null} share */
export function showProgress(share) {
  byId("progress").hidden = share === null;
  if (share) byId("progress").setAttribute("value", String(share));
  else byId("progress").removeAttribute("value");
}

export const messageOf = (/** @type {unknown} */ error) => (error instanceof Error ? error.message : String(error));

/** Do something, and say what went wrong. @param {() => unknown} action */
export async function reporting(action) {
  try {
    await action();
  } catch (error) {
    say(messageOf(error), true);
  }
}

/** @type {(id: string, action: () => unknown) => void} */
export const onClick = (id, action) => byId(id).addEventListener("click", () => reporting(action));

/** @type {(id: string, action: (files: File[]) => unknown) => void} */
export function onFiles(id, action) {
  control(id).onchange = () => {
    const files = [...(control(id).files ?? [])];
    control(id).value = ""; // so that choosing the same file again counts as a change
    if (files.length) reporting(() => action(files));
  };
}

onClick("status", () => say("")); // on a phone, a long message covers the buttons under it
