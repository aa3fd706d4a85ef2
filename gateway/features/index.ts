import type { Feature } from '../feature.js';
import { control, type GatewayControlOptions } from './control/index.js';
import { events } from './events/index.js';
import { forward, type StreamForwardOptions } from './forward/index.js';
import { hls, type GatewayHlsOptions } from './hls/index.js';
import { liveMjpeg } from './live-mjpeg/index.js';
import { liveMp4 } from './live-mp4/index.js';
import { liveTs } from './live-ts/index.js';
import { openApi } from './openapi/index.js';
import { pages } from './pages/index.js';
import { playback, type GatewayPlaybackOptions } from './playback/index.js';
import { recordings } from './recordings/index.js';
import type { GatewayRecordingOptions, StreamRecordingOptions } from './recordings/index.js';
import { rtmp, type GatewayRtmpOptions } from './rtmp/index.js';
import { rtsp, type GatewayRtspOptions } from './rtsp/index.js';
import { snapshots, type GatewaySnapshotOptions } from './snapshots/index.js';
import { status } from './status/index.js';
import { webrtc, type GatewayWebRtcOptions, type StreamTalkOptions } from './webrtc/index.js';

/** @internal Every feature of the gateway, in the order of its flags. */
export const FEATURES: Feature[] = [
  hls,
  liveMp4,
  liveTs,
  liveMjpeg,
  snapshots,
  recordings,
  playback,
  rtsp,
  rtmp,
  webrtc,
  forward,
  status,
  events,
  pages,
  openApi,
  control,
];

/** The options of a gateway that belong to its features. */
export interface FeatureOptions
  extends
    GatewayHlsOptions,
    GatewaySnapshotOptions,
    GatewayRecordingOptions,
    GatewayRtspOptions,
    GatewayRtmpOptions,
    GatewayWebRtcOptions,
    GatewayPlaybackOptions,
    GatewayControlOptions {}

/** The options of a stream that belong to the gateway's features. */
export interface FeatureStreamOptions
  extends StreamRecordingOptions, StreamForwardOptions, StreamTalkOptions {}
