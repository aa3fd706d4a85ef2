import type { RtpPayload } from './codec.js';

/** Cuts bytes into payloads that have no header, with the marker on the last. */
export function cutPayloads(data: Buffer, maxBytes: number): RtpPayload[] {
  return Array.from({ length: Math.ceil(data.length / maxBytes) }, (_, index) => ({
    payload: data.subarray(index * maxBytes, (index + 1) * maxBytes),
    marker: (index + 1) * maxBytes >= data.length,
  }));
}
