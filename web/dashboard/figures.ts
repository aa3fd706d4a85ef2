import { box, element, setText } from './dom.js';
import { bitRateText, sizeText } from './format.js';
import type { Output, Stream } from './types.js';

const SVG = 'http://www.w3.org/2000/svg';
const PLOT = { seconds: 60, height: 20 };
const CODECS: Readonly<Record<string, string>> = {
  h264: 'H.264',
  h265: 'H.265',
  opus: 'Opus',
  pcma: 'G.711',
  pcmu: 'G.711',
};
const OUTPUT_STATES = { writing: 'Writing', idle: 'Idle', failing: 'Stopped' };

function outputText(output: Output | undefined): string | undefined {
  return output && `${OUTPUT_STATES[output.state]}, ${sizeText(output.bytes)}`;
}

/** A figure that is undefined is left out. */
const FIGURES: Readonly<Record<string, (stream: Stream) => string | number | undefined>> = {
  Codec: ({ tracks }) =>
    tracks.map(({ codec }) => CODECS[codec] ?? codec.toUpperCase()).join(', ') || '–',
  Size: ({ tracks }) => {
    const { width, height } = tracks.find((it) => it.width) ?? {};
    return width && height ? `${width}×${height}` : '–';
  },
  'Bit rate': ({ bitRate }) => bitRateText(bitRate),
  Viewers: ({ viewers }) => viewers,
  'Lost packets': ({ packetsLost }) => packetsLost,
  'Dropped frames': ({ framesDropped }) => framesDropped,
  Reconnections: ({ reconnections }) => reconnections,
  Recording: ({ recording }) => outputText(recording),
  'HLS on disk': ({ hlsOnDisk }) => outputText(hlsOnDisk),
};

/** A stream's figures, and a plot of its bit rate. */
export class Figures {
  readonly root: HTMLElement;
  readonly #line = document.createElementNS(SVG, 'polyline');
  readonly #area = document.createElementNS(SVG, 'polygon');
  readonly #rows = Object.entries(FIGURES).map(([name, read]) => {
    const value = element('dd');
    return { read, value, row: box('', element('dt', {}, name), value) };
  });

  constructor() {
    const plot = document.createElementNS(SVG, 'svg');
    plot.setAttribute('viewBox', `0 0 ${PLOT.seconds - 1} ${PLOT.height}`);
    plot.setAttribute('preserveAspectRatio', 'none');
    plot.role = 'img';
    plot.ariaLabel = 'Bit rate over the last minute';
    plot.append(this.#area, this.#line);
    this.root = box('figures', element('dl', {}, ...this.#rows.map(({ row }) => row)), plot);
  }

  show(stream: Stream): void {
    for (const { read, value, row } of this.#rows) {
      const figure = read(stream);
      row.hidden = figure === undefined;
      setText(value, String(figure ?? ''));
    }
    const { seconds, height } = PLOT;
    const top = 1.15 * Math.max(...stream.bitRates, 1);
    const first = seconds - stream.bitRates.length;
    const points = stream.bitRates
      .map((rate, index) => `${first + index},${height - (height * rate) / top}`)
      .join(' ');
    this.#line.setAttribute('points', points);
    this.#area.setAttribute('points', `${first},${height} ${points} ${seconds - 1},${height}`);
  }
}
