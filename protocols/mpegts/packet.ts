// The transport stream of ISO/IEC 13818-1: packets of 188 bytes, each of one stream, named by its PID.
export const PACKET_BYTES = 188;
export const HEADER_BYTES = 4;
export const SYNC_BYTE = 0x47;
export const PAT_PID = 0;
export const CLOCK_RATE = 90_000;
/** Timestamps have 33 bits, and wrap after 26.5 hours. */
export const TIMESTAMP_RANGE = 2 ** 33;

/** Blu-ray and AVCHD put four bytes before each packet, and DVB sixteen after it. */
const STRIDES = [PACKET_BYTES, 192, 204];
/** So many sync bytes in step are no coincidence. */
const PACKETS_TO_TRUST = 3;
/** What `findPackets` needs after a packet's start to be sure. */
export const SYNC_BYTES = (PACKETS_TO_TRUST - 1) * 204 + 1;

/** Where packets begin, from `from` on, and how far apart they are. */
export function findPackets(bytes: Buffer, from = 0): { at: number; stride: number } | undefined {
  for (let at = bytes.indexOf(SYNC_BYTE, from); at >= 0; at = bytes.indexOf(SYNC_BYTE, at + 1)) {
    const stride = STRIDES.find(
      (it) => bytes[at + it] === SYNC_BYTE && bytes[at + 2 * it] === SYNC_BYTE,
    );
    if (stride) return { at, stride };
  }
  return undefined;
}

/** Whether the first bytes of a file or a response are MPEG-TS. It may begin in the middle of a packet. */
export function looksLikeTs(head: Buffer): boolean {
  const { at = Infinity, stride = 0 } = findPackets(head) ?? {};
  const inStep = [3, 4].every((count) => (head[at + count * stride] ?? SYNC_BYTE) === SYNC_BYTE);
  return at < stride && inStep;
}
