import type Hls from 'hls.js';

let loaded: Promise<typeof Hls> | undefined;

/** Loads hls.js once. A page's own `Hls` stays what it was. */
export function loadHls(src: string): Promise<typeof Hls> {
  return (loaded ??= new Promise((resolve, reject) => {
    const scope = globalThis as { Hls?: typeof Hls | undefined };
    const own = scope.Hls;
    const script = Object.assign(document.createElement('script'), { src });
    const settle = (): void => {
      const ours = scope.Hls;
      scope.Hls = own ?? ours;
      script.remove();
      if (ours) resolve(ours);
      else {
        loaded = undefined;
        reject(new Error('hls.js cannot be loaded.'));
      }
    };
    script.addEventListener('load', settle);
    script.addEventListener('error', settle);
    document.head.append(script);
  }));
}
