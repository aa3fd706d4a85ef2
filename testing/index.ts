export type {
  CameraConnection,
  CameraLogin,
  CameraPacketPosition,
  CameraPosition,
  CameraResponse,
  CameraScript,
  CameraTrack,
  HookResult,
} from './camera-script.js';
export {
  ScriptedCamera,
  type ScriptedCameraEvents,
  type ScriptedCameraOptions,
} from './scripted-camera.js';
