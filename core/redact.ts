const HIDDEN = '***';
const USER_INFO = /(:\/\/[^\s:/]{0,256}:)\S{0,1024}@/g;
// Some cameras take the login in the path or query: /user=admin&password=secret&channel=1
const SECRET_PARAMETER =
  /((?:pass(?:wo?r?d|phrase|code)?|ps?wd?|loginpas|secret|token|auth|api_?key|[?&;/]p)(?:=|%3d))[^\s&]+/gi;
// All that follows the application of an RTMP URL is its key. A path of one part may be the key itself.
// NAME is the placeholder in the address that `serve` prints.
const STREAM_KEY =
  /(rtmp[a-z]{0,2}:\/\/[^\s/]{1,300}\/(?:[^\s/?]{1,256}\/|(?![^\s/?]{1,256}\/)))(?!NAME(?!\S))\S+/gi;

/** Hides the keys of any RTMP URLs in a text. */
export function hideStreamKeys(text: string): string {
  return text.replace(STREAM_KEY, `$1${HIDDEN}`);
}

/** Hides the passwords and stream keys of any URLs in a text, wherever in the URL they stand. */
export function redact(text: string): string {
  return hideStreamKeys(text)
    .replace(SECRET_PARAMETER, `$1${HIDDEN}`)
    .replace(USER_INFO, `$1${HIDDEN}@`);
}

/** Makes a peer's text fit for a message: short, quoted, with no control character or password. */
export function quote(text: string, maxLength = 60): string {
  const safe = redact(text.slice(0, 2048));
  return JSON.stringify(safe.length > maxLength ? `${safe.slice(0, maxLength)}…` : safe).replace(
    /[\x7f-\x9f]/g,
    '?',
  );
}
