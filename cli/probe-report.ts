import type { FalseClock } from '../core/element.js';
import { WITNESS_NAMES } from '../protocols/timeline/track-clock.js';
import { fitsMp4 } from '../elements/fmp4-muxer.js';
import type { ProbedTrack, ProbeResult } from '../pipelines/probe.js';

/** Segments are two seconds by default, and cameras' two seconds are often a little more. */
const LONG_INTERVAL_MS = 2100;

const round = (value: number | undefined, digits = 0): number | undefined =>
  value === undefined ? undefined : Number(value.toFixed(digits));

/** A track as `--json` lists it. */
function factsOf({ track, measured }: ProbedTrack): Record<string, unknown> {
  const format = measured?.format ?? track.format;
  return {
    type: track.type,
    codec: track.codec,
    supported: track.format !== undefined,
    clockRate: track.clockRate ?? format?.clockRate,
    payloadType: track.rtpmap?.payloadType,
    controlUrl: track.controlUrl,
    ...(track.backchannel && { backchannel: true }),
    ...(format?.type === 'video' && { width: format.width, height: format.height }),
    ...(format?.type === 'audio' && { sampleRate: format.sampleRate, channels: format.channels }),
    frames: measured?.frames,
    frameRate: round(measured?.frameRate, 2),
    bitRate: round(measured?.bitRate),
    keyframeIntervalMs: round(measured?.keyframeIntervalMs),
  };
}

function adviceOnVideo({ track, measured }: ProbedTrack): (string | false)[] {
  const { keyframeIntervalMs, spanMs = 0, hasBFrames = false } = measured ?? {};
  const apartMs = keyframeIntervalMs ?? spanMs;
  const apart = `${keyframeIntervalMs ? '' : 'more than '}${round(apartMs / 1000, 1) ?? 0} s`;
  return [
    !fitsMp4(track) && `HLS and MP4 cannot carry ${track.codec}: set the video to H.264.`,
    track.codec === 'h265' && 'Not every browser plays H.265: for all of them, set H.264.',
    apartMs > LONG_INTERVAL_MS &&
      `Key frames are ${apart} apart: HLS will lag; lower the I-frame interval to 2 s or less, ` +
        'and turn off any "smart" or "+" codec.',
    hasBFrames &&
      'B-frames add delay: for a live view, turn them off in the camera or the encoder.',
  ];
}

function adviceOnClock({ type, speed, witness }: FalseClock): string {
  return (
    `The ${type} clock is false, and is being repaired by ${WITNESS_NAMES[witness]}: its timestamps ` +
    `advance ${Number(speed.toPrecision(3))} s in a second. ` +
    (type === 'video' ? 'Set a frame rate that the camera can keep up, or update' : 'Update') +
    ' its firmware.'
  );
}

export function adviceOf(
  { tracks, warnings, timeline }: ProbeResult,
  hasPlayed: boolean,
): string[] {
  const advice = tracks.flatMap((probed) => {
    const { type, codec, format, backchannel } = probed.track;
    if (backchannel || type === 'application') return [];
    const isSilent = hasPlayed && format !== undefined && !probed.measured;
    return [
      isSilent && `The ${type} track gave no frames: check that it is switched on in the camera.`,
      ...(type === 'video'
        ? adviceOnVideo(probed)
        : [!fitsMp4({ codec }) && `The sound is ${codec}, which is left out: set AAC or G.711.`]),
    ];
  });
  const onClocks = timeline?.falseClocks.map(adviceOnClock) ?? [];
  const untold = warnings.filter(({ code }) => code !== 'CLOCK_RATE_FALSE' || !onClocks.length);
  const all = [...advice, ...onClocks, ...untold.map(({ message }) => message)];
  return [...new Set(all.filter((line) => line !== false))];
}

export function probeJson(result: ProbeResult, hasPlayed: boolean): string {
  const report = {
    tracks: result.tracks.map(factsOf),
    timeline: result.timeline,
    advice: adviceOf(result, hasPlayed),
  };
  return JSON.stringify(report, undefined, 2);
}

function lineOf({ track, measured }: ProbedTrack): string {
  const format = measured?.format ?? track.format;
  const { frameRate, bitRate, keyframeIntervalMs } = measured ?? {};
  const details = [
    !format && 'unsupported',
    track.backchannel && 'back channel',
    format?.type === 'video' && format.width && `${format.width}x${format.height ?? 0}`,
    format?.type === 'audio' && `${format.sampleRate} Hz`,
    format?.type === 'audio' && (['mono', 'stereo'][format.channels - 1] ?? 'surround'),
    track.type === 'video' && frameRate && `${frameRate.toFixed(1)} fps`,
    bitRate && `${Math.round(bitRate / 1000)} kbit/s`,
    keyframeIntervalMs && `a key frame every ${(keyframeIntervalMs / 1000).toFixed(1)} s`,
  ];
  return [`${track.index}: ${track.type} ${track.codec}`, ...details.filter(Boolean)].join(', ');
}

export function probeText(result: ProbeResult, hasPlayed: boolean): string {
  const advice = adviceOf(result, hasPlayed).map((line) => `advice: ${line}`);
  return [...result.tracks.map(lineOf), ...advice].join('\n');
}
