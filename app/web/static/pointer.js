// JSON pointers, such as /model/spot, which tie fields and the service's errors to places in a request.

export const pathOf = (pointer) => pointer.split("/").slice(1);

/** Whether `pointer` names the place `outer`, or something inside it. */
export const isWithin = (pointer, outer) => `${pointer}/`.startsWith(`${outer}/`);

export const valueAt = (request, path) => path.reduce((part, name) => part?.[name], request);

/** Puts a value in the request, and makes any object on its path that is missing. */
export function putAt(request, path, value) {
  const parent = path.slice(0, -1).reduce((part, name) => (part[name] ??= {}), request);
  parent[path.at(-1)] = value;
}
