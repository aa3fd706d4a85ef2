// The package onvif writes our requests, with their login, and parses the replies. It is kept off
// the network: its requests cannot be aborted, have no bound in size or in total time, and its
// callbacks throw on a reply of another shape.
import type { Cam } from 'onvif';
import { MillraceError } from '../../core/errors.js';
import { escapeXml } from '../../protocols/onvif/xml.js';
import type { Credentials } from '../../protocols/rtsp/authenticator.js';

const NAMESPACE = /\sxmlns(?::[\w.-]{1,64})?=(?:"[^"]*"|'[^']*')/g;

type ParseSoap = (xml: string, done: (error: unknown, body?: unknown) => void) => void;

/** Calls the one method of the package's camera whose request is wanted. */
export type Operation = (cam: Cam) => void;

export interface Onvif {
  /** The SOAP text of a request. Its login is dated `timeMs`, which is to be the camera's time. */
  write(operation: Operation, credentials: Credentials | undefined, timeMs: number): string;
  /** The body of a SOAP message, or nothing for any other text. */
  parse(xml: string): unknown;
}

function write(
  cam: Cam,
  operation: Operation,
  credentials: Credentials | undefined,
  timeMs: number,
): string {
  let text = '';
  Object.assign(cam, {
    // The package does not escape the name. It takes a password as Latin-1 and an empty one as none,
    // unless it is given bytes.
    username: credentials && escapeXml(credentials.username),
    password: credentials && Buffer.from(credentials.password),
    timeShift: timeMs - process.uptime() * 1000,
    _request: ({ body }: { body: string }) => (text = body),
  });
  operation(cam);
  return text;
}

function parse(parseSoap: ParseSoap, xml: string): unknown {
  // The package's own search for namespaces takes quadratic time, so it is left none to find.
  const text = xml.replace(NAMESPACE, '').replaceAll('xmlns', 'xmln&#115;');
  let found: unknown;
  try {
    parseSoap(text, (error, body) => {
      // This ends the parsing, which would go on to make an error for each further fault.
      if (!Array.isArray(body)) throw error;
      found ??= body[0];
    });
  } catch {
    // The caller knows where the text came from, and says so.
  }
  return found;
}

/** Throws `PACKAGE_MISSING`. */
export async function loadOnvif(): Promise<Onvif> {
  try {
    const { Cam: Camera } = (await import('onvif')).default as unknown as { Cam: typeof Cam };
    // @ts-expect-error The package has no types for this file.
    const utils = (await import('onvif/lib/utils.js')) as {
      default: { parseSOAPString: ParseSoap };
    };
    return {
      write: (...args) => write(new Camera({ hostname: '', autoconnect: false }), ...args),
      parse: (xml) => parse(utils.default.parseSOAPString, xml),
    };
  } catch (cause) {
    const message =
      'ONVIF needs the optional package onvif. Run: npm install --include=optional onvif@0.8';
    throw new MillraceError('PACKAGE_MISSING', message, { cause });
  }
}
