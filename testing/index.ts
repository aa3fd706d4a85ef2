// `millrace/testing`: for tests of your own elements, with no hardware.
export { ArraySource } from './array-source.js';
export type { CameraConnection, CameraScript, CameraTrack } from './camera-script.js';
export { CollectingSink } from './collecting-sink.js';
export { ManualClock } from './manual-clock.js';
export { sampleClip } from './sample-clip.js';
export { ScriptedCamera, type ScriptedCameraOptions } from './scripted-camera.js';
