const HIDDEN = '***';
const USER_INFO = /(:\/\/[^\s:/]{0,256}:)\S{0,1024}@/g;
// Some cameras take the login in the path or query: /user=admin&password=secret&channel=1
const SECRET_PARAMETER =
  /((?:pass(?:wo?r?d|phrase|code)?|ps?wd?|loginpas|secret|token|auth|api_?key|[?&;/]p)(?:=|%3d))[^\s&]+/gi;

/** Hides the passwords of any URLs in a text, wherever in the URL they stand. */
export function redact(text: string): string {
  return text.replace(SECRET_PARAMETER, `$1${HIDDEN}`).replace(USER_INFO, `$1${HIDDEN}@`);
}

/** Makes a peer's text fit for a message: short, quoted, with no control character or password. */
export function quote(text: string, maxLength = 60): string {
  const safe = redact(text.slice(0, 2048));
  return JSON.stringify(safe.length > maxLength ? `${safe.slice(0, maxLength)}…` : safe).replace(
    /[\x7f-\x9f]/g,
    '?',
  );
}
