// The part of sdp-transform that Millrace uses. It turns any text that looks like a number into one.
declare module 'sdp-transform' {
  type Text = string | number;

  export interface Attributes {
    control?: Text;
    direction?: string;
    /** The attributes that it has no grammar for. */
    invalid?: { value: Text }[];
  }

  export interface Media extends Attributes {
    type: Text;
    payloads?: Text;
    framerate?: Text;
    rtp: { payload: number; codec: Text; rate?: Text; encoding?: Text }[];
    fmtp: { payload: number; config: Text }[];
  }

  export function parse(text: string): Attributes & { name?: Text; media: Media[] };
}
