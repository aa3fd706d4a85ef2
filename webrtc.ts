// `millrace/webrtc`. The native addon is loaded at the first answer, not at this import.
export { WebRtcSinkBin } from './bins/webrtc/webrtc-sink-bin.js';
export type { WebRtcSinkBinEvents, WebRtcSinkBinOptions } from './bins/webrtc/webrtc-sink-bin.js';
export { WebRtcSourceBin } from './bins/webrtc/webrtc-source-bin.js';
export type {
  WebRtcSourceBinEvents,
  WebRtcSourceBinOptions,
} from './bins/webrtc/webrtc-source-bin.js';
export type { WebRtcOptions } from './net/webrtc/options.js';
