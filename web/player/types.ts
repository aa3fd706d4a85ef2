/** The way by which a picture comes. `mjpeg` is that of an MJPEG camera, in any mode. */
export type PlayerTransport = 'webrtc' | 'mp4' | 'hls' | 'mjpeg';

/** `auto` picks a transport, and falls back by itself. Any other is the only one that is tried. */
export type PlayerMode = 'auto' | 'webrtc' | 'mp4' | 'hls';

/**
 * `idle` has no `src` or is out of sight. `waiting` has a stream that is down, and `error` has been
 * refused or cannot play. In each of those two it keeps trying.
 */
export type PlayerState = 'idle' | 'connecting' | 'playing' | 'waiting' | 'error';
