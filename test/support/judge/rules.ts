/**
 * Every rule, and what it asks for. "RFC" is RFC 8216bis, and "Apple" is the HLS Authoring
 * Specification for Apple Devices.
 */
export const RULES = {
  'boxes-add-up': 'Boxes fill their parent, and each sample lies in an mdat of a declared track.',
  'no-empty-track': 'Each track has a sample before the next init segment.',
  'no-duplicate-track': 'There are no more tracks of a type than went in.',
  'no-empty-nal-unit': 'No H.264 or H.265 sample or NAL unit is empty.',
  'nal-lengths-add-up': 'The NAL units of a sample fill it exactly.',
  'tfdt-runs-on': 'A fragment begins where the one before it ended (Apple 7.3).',
  'flac-block-size': 'STREAMINFO has equal block sizes of at most 32,768.',
  'codecs-match': 'CODECS names the sample entries of the newest init segment (Apple 9.1).',
  'codecs-cover-playlist': 'CODECS names the formats of all listed segments (RFC 4.4.6.2).',
  'opus-name': 'Opus is named by its sample entry, "Opus" (RFC 6381, 3.3).',

  'no-foreign-frame': 'Each sample, other than silence, is a frame that went in.',
  'frames-once': 'No frame comes out twice.',
  'frames-in-order': 'Frames come out in the order in which they went in.',
  'missing-frames-counted': 'No more frames are missing than were counted as dropped or lost.',
  'missing-frames-warned': 'If frames are missing, there was a warning.',
  'length-as-filmed': 'The output lasts as long as what was filmed.',
  'audio-video-sync': 'Audio and video are within 80 ms of each other.',

  'playlist-syntax': 'hls-parser accepts the playlist.',
  'playlist-version': 'EXT-X-VERSION allows the tags that are used (RFC 8).',
  'extinf-within-target': 'EXTINF is above 0 and, rounded, at most the target (RFC 4.4.3.1).',
  'extinf-matches-media': 'EXTINF durations add up to the length of the media (Apple 8.1).',
  'six-segments': 'A live playlist has at least six segments (Apple 8.11).',
  'dates-rise': 'Each segment has a date, and none steps back (Apple 8.4, RFC 6.2.1).',
  'map-present': 'Each segment has an EXT-X-MAP (Apple 8.20).',
  'map-behind-discontinuity': 'A new EXT-X-MAP follows a discontinuity (Apple 8.13).',
  'segment-starts-with-keyframe':
    'The video of a segment starts with a key frame (Apple 7.4), if its GOP fits the target duration.',
  'independent-segments-true': 'EXT-X-INDEPENDENT-SEGMENTS is stated only if true (RFC 4.4.2.1).',

  'target-constant': 'The target duration never changes (RFC 6.2.1).',
  'media-sequence': 'The media sequence only rises, and a segment keeps its number (RFC 6.2.2).',
  'discontinuity-sequence': 'A segment keeps its discontinuity number (RFC 6.2.2, Apple 8.17).',
  'append-only': 'Entries are only appended, or removed at the front (RFC 6.2.1).',
  'three-targets-remain': 'A removal leaves at least three target durations (RFC 6.2.2).',

  'part-target-constant': 'PART-TARGET never changes (RFC 6.2.1).',
  'part-within-target': 'A part is above 0 and at most PART-TARGET (RFC 4.4.4.9).',
  'part-fills-target': 'A part is at least 85% of PART-TARGET, with the exceptions of RFC 4.4.4.9.',
  'parts-add-up': 'The parts of a segment add up to it (RFC 3.2).',
  'part-matches-media': 'The DURATION of a part is the length of its media (RFC 4.4.4.9).',
  'part-hold-back': 'PART-HOLD-BACK is at least three times PART-TARGET (Apple 14.3).',
  'blocking-reload': 'A low-latency playlist has CAN-BLOCK-RELOAD=YES (RFC B.1).',
  'hint-present': 'A low-latency playlist that goes on hints at its next part (RFC B.1).',
  'hint-comes-true': 'The part that was hinted at is the next to come (RFC 4.4.5.3).',

  'listed-files-exist': 'What a playlist lists can be fetched at once (RFC 6.2.1).',
  'files-never-change': 'A media file keeps its bytes.',
  'files-stay': "A removed segment stays for its own length and the playlist's (RFC 6.2.2).",

  'bandwidth-covers-peak': 'BANDWIDTH is at least the peak segment bit rate (RFC 4.4.6.2).',
  'index-resolution': 'A variant with video has a RESOLUTION (Apple 9.2).',
  'index-average-bandwidth': 'A variant has an AVERAGE-BANDWIDTH (Apple 9.14).',
  'index-frame-rate': 'A variant with video has a FRAME-RATE (Apple 9.15).',
} as const;

export type Rule = keyof typeof RULES;
