import { chromium, type Browser, type Page } from 'playwright-core';
import { findChromium } from '../../scripts/programs.js';

const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  // A page that wants anything from another host fails here, as it would offline.
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1, EXCLUDE ::1',
  // WebRTC stays on this computer, announces nothing by multicast, and has a made-up camera.
  '--allow-loopback-in-peer-connection',
  '--disable-features=WebRtcHideLocalIpsWithMdns',
  '--use-fake-device-for-media-stream',
  '--use-fake-ui-for-media-stream',
  // The desktop's rule, which headless mode would relax: only muted video starts by itself.
  '--autoplay-policy=document-user-activation-required',
];

/** Starts headless Chromium. Hold it with `await using`, or call `close()`. */
export function launchBrowser(moreFlags: readonly string[] = []): Promise<Browser> {
  return chromium.launch({ executablePath: findChromium(), args: [...FLAGS, ...moreFlags] });
}

export interface Playback {
  readonly width: number;
  readonly height: number;
  /** Media time that passed while it was watched. */
  readonly playedSeconds: number;
  readonly distinctPictures: number;
  readonly audioBytesDecoded: number;
}

/**
 * Watches a page's `<video>`, without touching it, until it has played for `seconds` and shown
 * `pictures` different pictures. Rejects with the state of the player if it does not.
 */
export async function expectMovingVideo(
  page: Page,
  { selector = 'video', seconds = 1, pictures = 5, timeoutMs = 30_000 } = {},
): Promise<Playback> {
  const video = await page.waitForSelector(selector, { timeout: timeoutMs });
  return video.evaluate(
    async (video: HTMLVideoElement & { webkitAudioDecodedByteCount: number }, wanted) => {
      const canvas = new OffscreenCanvas(32, 18).getContext('2d', { willReadFrequently: true })!;
      const seen = new Set<string>();
      const deadline = performance.now() + wanted.timeoutMs;
      const played = () =>
        Array.from(video.played as unknown as ArrayLike<unknown>).reduce<number>(
          (sum, _, index) => sum + video.played.end(index) - video.played.start(index),
          0,
        );
      const before = played();
      while (seen.size < wanted.pictures || played() - before < wanted.seconds) {
        if (video.error || performance.now() > deadline) {
          const { paused, readyState, currentTime, error } = video;
          const { state: player, transport, message } = video.closest('millrace-player') ?? {};
          const state = JSON.stringify({
            paused,
            readyState,
            currentTime,
            error: error?.message,
            player,
            transport,
            message,
          });
          throw new Error(`No moving video: ${seen.size} different pictures, ${state}`);
        }
        if (video.readyState >= video.HAVE_CURRENT_DATA) {
          canvas.drawImage(video, 0, 0, 32, 18);
          seen.add(canvas.getImageData(0, 0, 32, 18).data.join());
        }
        await new Promise((resolve) => setTimeout(resolve, 50));
      }
      return {
        width: video.videoWidth,
        height: video.videoHeight,
        playedSeconds: played() - before,
        distinctPictures: seen.size,
        audioBytesDecoded: video.webkitAudioDecodedByteCount,
      };
    },
    { seconds, pictures, timeoutMs },
  );
}
