// Finds the field that makes a request's or a row's options depend on the path.

export const PATH_NAMES = ["asian", "lookback", "barrier"];

export const pathName = (terms) => PATH_NAMES.find((name) => terms?.[name]);

/** The barrier of a result's row, if it has one. A book's row without such a field takes the request's. */
export function barrierOf(request, index) {
  const option = request.options?.[index];
  return (pathName(option) ? option : request).barrier;
}
