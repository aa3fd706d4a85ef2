import { MillraceError } from '../../core/errors.js';
import { quote } from '../../core/redact.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import type { SampleInput } from '../../sources/sample-input.js';
import { DemuxingSourceBin, type ConnectingSourceOptions } from '../demuxing-source-bin.js';

/** Players write an `@` before the address, and ffmpeg puts options of its own into a query. */
const UDP_URL = /^\s*udp:\/\/@?(?:\[([\da-f:.]+)\]|([\w.-]*)):(\d{1,5})\/?(?:\?\S*)?\s*$/i;

/** Options of `TsUdpSourceBin`. */
export interface TsUdpSourceBinOptions extends Omit<ConnectingSourceOptions, 'realTime' | 'loop'> {
  /** `udp://HOST:PORT`, where the host is an address of this computer, `0.0.0.0` or a multicast group. */
  readonly url: string;
  /** The address of the local interface on which a multicast group is joined. Default: the system's choice. */
  readonly multicastInterface?: string | undefined;
}

/** Reads MPEG-TS, bare or in RTP, that is sent to a UDP port. Silence is a lost connection. */
export class TsUdpSourceBin extends DemuxingSourceBin {
  constructor(options: TsUdpSourceBinOptions) {
    warnOfUnknownOptions('TsUdpSourceBinOptions', options);
    const { multicastInterface } = options;
    const url: unknown = options.url;
    const [, ipv6, name, digits] = (typeof url === 'string' && UDP_URL.exec(url)) || [];
    const port = Number(digits);
    if (!(port >= 1 && port <= 0xffff)) {
      const message = `${quote(String(url))} is no UDP address. Write it like udp://0.0.0.0:5000.`;
      throw new MillraceError('INVALID_URL', message);
    }
    const host = (ipv6 ?? name ?? '') || '0.0.0.0';
    const read = async (input: SampleInput): Promise<void> => {
      const { readTsDatagrams } = await import('./read-ts-datagrams.js');
      await readTsDatagrams({ host, port, multicastInterface }, input);
    };
    super(options, { label: `udp://${ipv6 ? `[${host}]` : host}:${port}`, read });
  }
}
