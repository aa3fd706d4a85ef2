// The example tables of JPEG (T.81, annex K), which RFC 2435 takes for granted.

/** Tables K.1 and K.2, in zigzag order. */
const QUANTISERS = Buffer.from(
  '100b0c0e0c0a100e0d0e1211101318281a181616183123251d283a333d3c3933' +
    '383740485c4e404457453738506d51575f626768673e4d71797064785c656763' +
    '1112121815182f1a1a2f63423842' +
    '63'.repeat(50),
  'hex',
);

/** Tables K.3 to K.6, each as it stands in a DHT segment. */
export const HUFFMAN_TABLES: readonly Buffer[] = [
  '00 00010501010101010100000000000000 000102030405060708090a0b',
  '01 00030101010101010101010000000000 000102030405060708090a0b',
  '10 0002010303020403050504040000017d 01020300041105122131410613516107227114328191a108' +
    '2342b1c11552d1f02433627282090a161718191a25262728292a3435363738393a434445464748494a535455' +
    '565758595a636465666768696a737475767778797a838485868788898a92939495969798999aa2a3a4a5a6a7' +
    'a8a9aab2b3b4b5b6b7b8b9bac2c3c4c5c6c7c8c9cad2d3d4d5d6d7d8d9dae1e2e3e4e5e6e7e8e9eaf1f2f3f4' +
    'f5f6f7f8f9fa',
  '11 00020102040403040705040400010277 000102031104052131061241510761711322328108144291' +
    'a1b1c109233352f0156272d10a162434e125f11718191a262728292a35363738393a434445464748494a5354' +
    '55565758595a636465666768696a737475767778797a82838485868788898a92939495969798999aa2a3a4a5' +
    'a6a7a8a9aab2b3b4b5b6b7b8b9bac2c3c4c5c6c7c8c9cad2d3d4d5d6d7d8d9dae2e3e4e5e6e7e8e9eaf2f3f4' +
    'f5f6f7f8f9fa',
].map((text) => Buffer.from(text.replaceAll(' ', ''), 'hex'));

/** The luma and chroma quantisers that a quality from 1 to 99 stands for (RFC 2435, 4.2). */
export function quantisersOf(quality: number): Buffer[] {
  const factor = Math.min(Math.max(quality, 1), 99);
  const percent = factor < 50 ? Math.floor(5000 / factor) : 200 - 2 * factor;
  const scaled = Buffer.from(
    QUANTISERS.map((base) => Math.min(Math.max(Math.floor((base * percent + 50) / 100), 1), 255)),
  );
  return [scaled.subarray(0, 64), scaled.subarray(64)];
}
