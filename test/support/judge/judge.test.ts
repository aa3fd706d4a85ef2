import { expect } from 'chai';
import type { Frame } from '../../../core/chunks.js';
import { frameOf } from '../encoded.js';
import { mux } from '../mp4.js';
import {
  Breach,
  breachesOf,
  HlsJudge,
  judgeConservation,
  judgeMp4,
  judgePlaylist,
  syntheticAudio,
  syntheticVideo,
  type ConservationOptions,
  type Movie,
  type Rule,
} from './index.js';
import type { Sample } from './movie.js';
import { RULES } from './rules.js';

const video = syntheticVideo({ seconds: 4 });
const audio = syntheticAudio({ seconds: 4 });
const tested = new Set<Rule>();

function refuses(rule: Rule, what: string, judge: () => unknown): void {
  tested.add(rule);
  it(`refuses ${what} (${rule})`, () => expect(breachesOf(judge)).to.include(rule));
}

function accepts(what: string, judge: () => unknown): void {
  it(`accepts ${what}`, () => expect(breachesOf(judge)).to.deep.equal([]));
}

/** A copy with other bytes, `offset` after the last box type of that name. */
function patched(bytes: Buffer, type: string, offset: number, patch: Buffer): Buffer {
  const copy = Buffer.from(bytes);
  patch.copy(copy, copy.lastIndexOf(type) + 4 + offset);
  return copy;
}

const hex = (text: string) => Buffer.from(text, 'hex');

/** A live playlist with segments of 1 s. */
function live(first = 0, count = 6): string {
  const segments = Array.from({ length: count }, (_, index) => {
    const date = new Date(1000 * (first + index)).toISOString();
    return `#EXT-X-PROGRAM-DATE-TIME:${date}\n#EXTINF:1.0,\ns${first + index}.m4s\n`;
  });
  return (
    `#EXTM3U\n#EXT-X-VERSION:6\n#EXT-X-TARGETDURATION:1\n#EXT-X-MEDIA-SEQUENCE:${first}\n` +
    `#EXT-X-DISCONTINUITY-SEQUENCE:0\n#EXT-X-MAP:URI="init.mp4"\n${segments.join('')}`
  );
}

/** The same with the parts of an open segment. */
function lowLatency(durations: readonly number[], segments = 6): string {
  const head =
    '#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,PART-HOLD-BACK=1.5\n#EXT-X-PART-INF:PART-TARGET=0.5\n';
  const parts = durations.map((it, index) => `#EXT-X-PART:DURATION=${it},URI="p${index}.m4s"\n`);
  const hint = `#EXT-X-PRELOAD-HINT:TYPE=PART,URI="p${durations.length}.m4s"\n`;
  return live(0, segments).replace('#EXT-X-MAP', `${head}$&`) + parts.join('') + hint;
}

describe('the judge', () => {
  /** An init segment, and four fragments of 1 s. */
  let chunks: Buffer[];
  let file: Buffer;
  let videoOnly: Buffer[];
  let flac: Buffer;
  let opus: Buffer[];
  let withSilence: Buffer[];
  const gappy = audio.toSpliced(50, 40);

  before(async () => {
    chunks = await mux([video, audio], { fragmentDurationMs: 1000 });
    file = Buffer.concat(chunks);
    videoOnly = await mux([video], { fragmentDurationMs: 1000 });
    withSilence = await mux([video, gappy]);
    const mono = { type: 'audio', clockRate: 48_000, sampleRate: 48_000, channels: 1 } as const;
    flac = Buffer.concat(await mux([[frameOf({ ...mono, codec: 'pcma' }, Buffer.alloc(960), 0)]]));
    opus = await mux([[frameOf({ ...mono, codec: 'opus' }, hex('f801'), 0)]]);
  });

  it('throws a Breach that names the rule, unless that is waived', () => {
    expect(() => judgeMp4(chunks.toSpliced(2, 1))).to.throw(Breach, /^tfdt-runs-on: The video/);
    judgeMp4(chunks.toSpliced(2, 1), { waive: ['tfdt-runs-on'] });
  });

  describe('of structure', () => {
    const mp4 = (type: string, offset: number, patch: Buffer) => () =>
      judgeMp4(patched(file, type, offset, patch));
    const blocks = (sizes: string) => () => judgeMp4(patched(flac, 'dfLa', 8, hex(sizes)));
    const avc = `avc1.${video[0].format.parameterSets![0].toString('hex', 1, 4)}`;

    accepts('fragments with their codecs', () => judgeMp4(file, { codecs: `${avc},mp4a.40.2` }));
    accepts('equal FLAC blocks', blocks('03c003c0'));
    accepts('"Opus"', () => judgeMp4(opus, { codecs: 'Opus' }));
    refuses('boxes-add-up', 'a torn file', () => judgeMp4(file.subarray(0, -1)));
    refuses('boxes-add-up', 'a sample outside its mdat', mp4('trun', 8, hex('00000000')));
    refuses('no-empty-track', 'unused audio', () => judgeMp4([chunks[0], ...videoOnly.slice(1)]));
    refuses('no-duplicate-track', 'two video tracks', mp4('soun', -4, Buffer.from('vide')));
    // The SEI unit of 28 bytes becomes an empty unit and one of 24.
    refuses('no-empty-nal-unit', 'an empty unit', mp4('mdat', 0, hex('0000000000000018')));
    refuses('nal-lengths-add-up', 'a unit that overruns', mp4('mdat', 0, hex('00ffffff')));
    refuses('tfdt-runs-on', 'a hole', () => judgeMp4(chunks.toSpliced(2, 1)));
    refuses('flac-block-size', 'unequal blocks', blocks('00101000'));
    refuses('flac-block-size', 'large blocks', blocks('80018001'));
    refuses('codecs-match', 'a missing codec', () => judgeMp4(file, { codecs: avc }));
    refuses('codecs-match', 'a wrong type', () => judgeMp4(file, { codecs: `${avc},mp4a.40.5` }));
    refuses('opus-name', '"opus"', () => judgeMp4(opus, { codecs: 'opus' }));
  });

  describe('of conservation', () => {
    const doctored =
      (change: (video: Sample[]) => unknown, options?: ConservationOptions) => () => {
        const movies: Movie[] = judgeMp4(file);
        change(movies[0].tracks[0].samples);
        judgeConservation([video, audio], movies, options);
      };
    const lose = (samples: Sample[]) => samples.splice(30, 2);
    /** The first second of audio was filmed earlier than it is heard. */
    const skewed = (ms: number, options?: ConservationOptions) => () => {
      const filmedMs = ({ pts }: Frame) => pts / 48 - (pts < 48_000 ? ms : 0);
      judgeConservation([video, { frames: audio, filmedMs }], judgeMp4(file), options);
    };
    /** The camera was away for 2 s, half way through. */
    const interrupted = (options?: ConservationOptions) => () => {
      const filmedMs = ({ pts, format }: Frame) => {
        const ms = (1000 * pts) / format.clockRate;
        return ms < 2000 ? ms : ms + 2000;
      };
      const filmed = [video, audio].map((frames) => ({ frames, filmedMs }));
      judgeConservation(filmed, judgeMp4(file), options);
    };

    accepts('all frames', () => judgeConservation([video, audio], judgeMp4(file)));
    accepts('silence in a gap', () => judgeConservation([video, gappy], judgeMp4(withSilence)));
    accepts('a loss that was told', doctored(lose, { dropped: 1, lost: 1, warnings: ['LOST'] }));
    accepts('a skew of 79 ms', skewed(79));
    accepts('a skew before the stated time', skewed(90, { syncFromMs: 1000 }));
    accepts('a stated outage that was cut out', interrupted({ outageMs: 2000 }));
    accepts(
      'added parameter sets',
      doctored((it) => {
        it[1] = { ...it[1], data: Buffer.concat([hex('0000000268ce'), it[1].data]) };
      }),
    );
    refuses(
      'no-foreign-frame',
      'a damaged slice',
      doctored((it) => {
        it[1] = { ...it[1], data: Buffer.concat([it[1].data, hex('0000000241ff')]) };
      }),
    );
    refuses(
      'frames-once',
      'a repeat',
      doctored((it) => it.splice(5, 0, it[5])),
    );
    refuses(
      'frames-in-order',
      'a swap',
      doctored((it) => it.splice(5, 2, it[6], it[5])),
    );
    refuses(
      'missing-frames-counted',
      'a low count',
      doctored(lose, { lost: 1, warnings: ['LOST'] }),
    );
    refuses('missing-frames-warned', 'a silent loss', doctored(lose, { dropped: 2 }));
    refuses('length-as-filmed', 'time that was cut out', interrupted());
    refuses('audio-video-sync', 'a skew of 90 ms', skewed(90));
  });

  describe('of playlists', () => {
    const changed = (text: string, from: string | RegExp, to: string) => () =>
      judgePlaylist(text.replace(from, to));
    const step = (before: string, now: string) => () => judgePlaylist(now, judgePlaylist(before));
    const behind = (name: string, tag: string) => live().replace(name, `$&\n${tag}`);
    const padded = (first: number) =>
      live(first).replace(/(#EXTINF:1.0,\n)s[0-4]\.m4s/g, '#EXT-X-GAP\n$1gap.m4s');
    const withQuery = (text: string) => text.replace(/\.(m4s|mp4)/g, '$&?token=a,b=c');
    const parts = lowLatency([0.5, 0.5]);

    accepts('a window that slides', step(live(0), live(2)));
    accepts('a query that changes', step(lowLatency([0.5]), withQuery(parts)));
    accepts('gaps as padding', step(padded(0), padded(1)));
    accepts('an EXTINF that rounds to the target', changed(live(), '1.0,', '1.49,'));
    accepts('a short independent part', changed(parts, '=0.5,URI', '=0.1,INDEPENDENT=YES,URI'));
    it('counts only real segments', () =>
      expect(judgePlaylist(padded(0)).segments).to.have.length(1));

    refuses(
      'playlist-syntax',
      'a tag that comes twice',
      changed(live(), /#EXT-X-TARGET.*\n/, '$&$&'),
    );
    refuses('playlist-version', 'a map in version 5', changed(live(), 'VERSION:6', 'VERSION:5'));
    refuses('extinf-within-target', 'a long segment', changed(live(), '1.0,', '1.5,'));
    refuses('six-segments', 'five segments', () => judgePlaylist(live(0, 5)));
    refuses('dates-rise', 'a step back', changed(live(), '00:03.000', '00:01.000'));
    refuses('dates-rise', 'no dates', changed(live(), /#EXT-X-PROGRAM.*\n/g, ''));
    refuses('map-present', 'no map', changed(live(), /#EXT-X-MAP.*\n/, ''));
    refuses('map-behind-discontinuity', 'a sudden map', () =>
      judgePlaylist(behind('s1.m4s', '#EXT-X-MAP:URI="other.mp4"')),
    );
    refuses(
      'target-constant',
      'a new target',
      step(live(), live().replace('DURATION:1', 'DURATION:2')),
    );
    refuses('media-sequence', 'a step back', step(live(1), live(0)));
    refuses(
      'media-sequence',
      'new numbers',
      step(live(), live(1).replace('SEQUENCE:1', 'SEQUENCE:0')),
    );
    refuses(
      'discontinuity-sequence',
      'an uncounted removal',
      step(behind('s0.m4s', '#EXT-X-DISCONTINUITY'), live(2)),
    );
    refuses('append-only', 'a changed duration', step(live(), live().replace('1.0,', '0.9,')));
    refuses('append-only', 'a removal at the end', step(live(0, 7), live(0, 6)));
    refuses('append-only', 'a changed part', step(lowLatency([0.45]), parts));
    refuses('three-targets-remain', 'a short window', step(live(), live(4, 2)));
    refuses(
      'part-target-constant',
      'a new target',
      step(parts, parts.replace('TARGET=0.5', 'TARGET=0.51')),
    );
    refuses('part-within-target', 'a long part', () => judgePlaylist(lowLatency([0.51])));
    refuses('part-fills-target', 'a short part', () => judgePlaylist(lowLatency([0.42, 0.5])));
    refuses(
      'parts-add-up',
      'a longer segment',
      changed(parts, '#EXT-X-PRELOAD', '#EXTINF:1.1,\ns6.m4s\n$&'),
    );
    refuses('part-hold-back', 'two targets', changed(parts, 'BACK=1.5', 'BACK=1.0'));
    refuses('blocking-reload', 'its absence', changed(parts, 'CAN-BLOCK-RELOAD=YES,', ''));
    refuses('hint-present', 'no hint', changed(parts, /#EXT-X-PRELOAD.*\n/, ''));
    refuses(
      'hint-comes-true',
      'another part',
      step(lowLatency([0.5]), parts.replace('p1.', 'q1.')),
    );
  });

  describe('of a stream', () => {
    const ended = `${live(0, 4)}#EXT-X-ENDLIST\n`;
    const index =
      '#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=9000000,AVERAGE-BANDWIDTH=400000,RESOLUTION=640x360,' +
      `FRAME-RATE=25,CODECS="avc1.${video[0].format.parameterSets![0].toString('hex', 1, 4)},mp4a.40.2"\nmedia.m3u8\n`;

    function stream(playlist = ended, files: Record<string, Buffer> = {}): HlsJudge {
      const judge = new HlsJudge();
      const segments = Object.fromEntries(chunks.slice(1).map((it, at) => [`s${at}.m4s`, it]));
      for (const [name, bytes] of Object.entries({ 'init.mp4': chunks[0], ...segments, ...files }))
        judge.file(name, bytes);
      judge.playlist(playlist);
      return judge;
    }
    const indexWith = (from: string | RegExp, to: string) => () =>
      stream().index(index.replace(from, to));
    const midGop = () => ({ 's1.m4s': patched(videoOnly[2], 'trun', 20, hex('01010000')) });

    accepts('segments with their index and their frames', () => {
      const judge = stream();
      judge.index(index);
      judgeConservation([video, audio], judge.movies);
    });
    accepts('a gap with no file', () => stream(ended.replace('s0.m4s', '#EXT-X-GAP\ngap.m4s')));
    accepts('URIs with a query', () => stream(ended.replace(/\.(m4s|mp4)/g, '$&?token=1')));
    refuses('extinf-matches-media', 'errors that add up', () =>
      stream(ended.replaceAll('1.0,', '0.97,')),
    );
    refuses('tfdt-runs-on', 'a repeated segment', () => stream(ended, { 's1.m4s': chunks[1] }));
    refuses('no-empty-track', 'unused audio', () =>
      stream(`${live(0, 1)}#EXT-X-ENDLIST\n`, { 's0.m4s': videoOnly[1] }),
    );
    refuses('segment-starts-with-keyframe', 'a cut in a GOP', () =>
      stream(ended.replace('TARGETDURATION:1', 'TARGETDURATION:2'), midGop()),
    );
    refuses('independent-segments-true', 'a false claim', () =>
      stream(ended.replace('#EXT-X-MAP', '#EXT-X-INDEPENDENT-SEGMENTS\n$&'), midGop()),
    );
    refuses('part-matches-media', 'an understated part', () =>
      stream(lowLatency([0.5], 3), { 'p0.m4s': chunks[4] }),
    );
    refuses('listed-files-exist', 'a missing segment', () => stream(live(0, 5)));
    refuses('files-never-change', 'new bytes', () => stream().file('s0.m4s', chunks[2]));
    refuses('files-stay', 'the deletion of a listed file', () => stream().deletion('init.mp4'));
    refuses('files-stay', 'a deletion right after the removal', () => {
      const judge = stream(live(0, 3));
      judge.playlist(live(1, 3));
      judge.deletion('s0.m4s');
    });
    refuses('codecs-match', 'a codec too many', indexWith('40.2', '40.2,fLaC'));
    refuses('codecs-cover-playlist', 'only the newest codecs', () => {
      const playlist = ended.replace(
        's2.m4s',
        '$&\n#EXT-X-DISCONTINUITY\n#EXT-X-MAP:URI="new.mp4"',
      );
      const files = { 'new.mp4': videoOnly[0], 's3.m4s': videoOnly[4] };
      stream(playlist, files).index(index.replace(',mp4a.40.2', ''));
    });
    refuses('bandwidth-covers-peak', 'a low rate', indexWith('9000000', '9000'));
    refuses('index-resolution', 'its absence', indexWith('RESOLUTION=640x360,', ''));
    refuses('index-average-bandwidth', 'its absence', indexWith('AVERAGE-BANDWIDTH=400000,', ''));
    refuses('index-frame-rate', 'its absence', indexWith('FRAME-RATE=25,', ''));
  });

  it('is shown a breach of every rule', () => {
    expect([...tested]).to.have.members(Object.keys(RULES));
  });
});
