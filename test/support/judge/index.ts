// The judge of HLS and MP4. It parses with none of Millrace's code, and runs no outside program.
// Each entry point throws a Breach that names the first broken rule. The rules are in rules.ts.
export { judgeConservation, type ConservationOptions } from './conservation.js';
export { HlsJudge, judgeHlsFolder } from './hls-judge.js';
export type { FilmedTrack } from './match-frames.js';
export type { Movie } from './movie.js';
export { judgePlaylist } from './playlist.js';
export { fileOf, readIndex, type Playlist } from './read-playlist.js';
export type { Rule } from './rules.js';
export { judgeMp4, type Mp4Options } from './structure.js';
export { syntheticAudio, syntheticVideo } from './synthetic-tracks.js';
export { Breach, breachesOf, type Waivers } from './verdict.js';
