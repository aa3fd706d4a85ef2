export const WALL_HASH = '#/';

export function cameraHash(name: string): string {
  return `#/camera/${encodeURIComponent(name)}`;
}

/** The camera that the page's address names. Any other address is the wall. */
export function routedCamera(): string | undefined {
  const name = /^#\/camera\/([^/]+)$/.exec(location.hash)?.[1];
  try {
    return name && decodeURIComponent(name);
  } catch {
    return name;
  }
}
