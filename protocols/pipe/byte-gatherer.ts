/** Holds bytes as they come from a pipe, and copies them together once, when enough are there. */
export class ByteGatherer {
  length = 0;
  #pieces: Buffer[] = [];

  add(bytes: Buffer): void {
    this.#pieces.push(bytes);
    this.length += bytes.length;
  }

  /** Undefined if it holds fewer. */
  take(count: number): Buffer | undefined {
    if (count > this.length) return undefined;
    const taken = Buffer.allocUnsafe(count);
    let at = 0;
    let used = 0;
    for (const piece of this.#pieces) {
      const copied = piece.copy(taken, at);
      at += copied;
      if (copied < piece.length) {
        this.#pieces[used] = piece.subarray(copied);
        break;
      }
      used++;
    }
    this.#pieces.splice(0, used);
    this.length -= count;
    return taken;
  }
}
