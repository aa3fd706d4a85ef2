/**
 * Learns whether a sender's marker bit means the end of a picture (RFC 6184, 5.1). Some cameras
 * set it on every slice or fragment, and some never do.
 */
export class MarkerTrust {
  /** Key frames are the likeliest to have several slices, so only one of them proves it for all. */
  #proven: 'never' | 'between-keyframes' | 'always' = 'never';
  #lied = false;
  #omitted = false;
  /** The picture that a marker has claimed to end, until what follows shows whether it did. */
  #claim: 'keyframe' | 'other' | undefined;

  /** True if the last marker has not been judged yet, and none has lied. */
  get claimed(): boolean {
    return this.#claim !== undefined;
  }

  /** True if a picture without a marker must be unfinished. */
  get expected(): boolean {
    return this.#proven !== 'never' && !this.#lied && !this.#omitted;
  }

  /** Notes a marker. Returns true if the picture can be passed on at once. */
  mark(keyframe: boolean): boolean {
    if (this.#lied) return false;
    this.#claim = keyframe ? 'keyframe' : 'other';
    return this.#proven === 'always' || (this.#proven === 'between-keyframes' && !keyframe);
  }

  pictureEnded(): void {
    if (!this.claimed) this.#omitted = true;
  }

  pictureBegan(): void {
    if (this.#claim === 'keyframe') this.#proven = 'always';
    else if (this.#claim && this.#proven === 'never') this.#proven = 'between-keyframes';
    this.#claim = undefined;
  }

  pictureContinued(): void {
    if (this.claimed) this.#lied = true;
    this.#claim = undefined;
  }

  /** After a loss, what follows says nothing about the marker before it. */
  forgetClaim(): void {
    this.#claim = undefined;
  }
}
