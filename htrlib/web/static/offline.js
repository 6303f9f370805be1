// The service worker of the static app: it keeps every file, so that the app works with no network.
// `htr app` writes the line `self.APP = {version, files}` above this.

/** @type {any} */
const scope = self;
const PREFIX = `htrlib:${scope.registration.scope}:`;
const NAME = PREFIX + scope.APP.version;

async function keepAll() {
  // "no-cache" asks the host whether the browser's own copy is still good.
  const requests = scope.APP.files.map((/** @type {string} */ file) => new Request(file, { cache: "no-cache" }));
  await (await caches.open(NAME)).addAll(requests);
  await scope.skipWaiting();
}

async function dropOlder() {
  for (const name of await caches.keys()) if (name.startsWith(PREFIX) && name !== NAME) await caches.delete(name);
  await scope.clients.claim();
}

/** @param {Request} request */
const answer = async (request) =>
  (await caches.match(request, { cacheName: NAME, ignoreSearch: true })) ?? fetch(request);

scope.oninstall = (/** @type {any} */ event) => event.waitUntil(keepAll());
scope.onactivate = (/** @type {any} */ event) => event.waitUntil(dropOlder());
scope.onfetch = (/** @type {any} */ event) => event.respondWith(answer(event.request));
