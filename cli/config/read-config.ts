import { dirname, resolve } from 'node:path';
import { isScalar } from 'yaml';
import { toMillraceError } from '../../core/errors.js';
import { checkStream } from '../../gateway/options.js';
import { allowedHost, corsOrigin } from '../../gateway/site-names.js';
import { isPath } from '../../pipelines/open-source.js';
import { age, fileText, port, seconds, size } from '../flag-values.js';
import {
  streamOptions,
  type Account,
  type ServeSettings,
  type StreamSettings,
} from '../serve-settings.js';
import { ConfigDocument } from './document.js';
import { choice, list, section, text, truth, value, type Field } from './fields.js';

/** What is meant to turn something on or off, or is left of an empty variable. */
const NO_PATH = /^\s*(?:true|yes|on|1|false|no|off|0|none|null)?\s*$/i;

function beside(given: string, { path }: ConfigDocument): string {
  if (!NO_PATH.test(given)) return resolve(dirname(path), given);
  throw new Error('Give a path, or leave the key out. If this is a name, put ./ before it.');
}

const folder = value(beside);
const file = value((given, document) => fileText(beside(given, document)));
const source = value((given, document) => (isPath(given) ? beside(given, document) : given));

const CONNECTION = {
  transport: choice('tcp', 'udp', 'auto'),
  timeout: value(seconds),
  strict: truth,
  tlsFingerprint: text,
  tlsCa: file,
  insecure: truth,
};

const account: Field<Account> = (node, document) => {
  const { username, password } = section({ username: text, password: text })(node, document);
  if (username && password) return { username, password };
  throw document.mistake(node, 'Give both "username" and "password".');
};

const stream = section({
  source,
  username: text,
  password: text,
  onDemand: truth,
  record: truth,
  ...CONNECTION,
});

const streams: Field<Map<string, StreamSettings>> = (node, document) =>
  new Map(
    document.entries(node).map(({ key, keyNode, value: given }) => {
      const isShort = isScalar(given) && !document.isEmpty(given);
      const settings = isShort ? { source: source(given, document) } : stream(given, document);
      try {
        checkStream(key, streamOptions(settings, {}));
      } catch (thrown) {
        throw document.mistake(keyNode, toMillraceError(thrown).message);
      }
      return [key, settings];
    }),
  );

const config = section({
  streams,
  ...{ host: text, port: value(port), rtspPort: value(port), rtmpPort: value(port) },
  ...{ out: folder, lowLatency: truth, segmentDuration: value(seconds), window: value(seconds) },
  ...{ record: folder, fileDuration: value(seconds), maxAge: value(age), maxSize: value(size) },
  ...{ tlsCert: file, tlsKey: file, rtspTls: truth },
  ...{ login: account, publishLogin: account },
  ...{ cors: list(value(corsOrigin)), allowHost: list(value(allowedHost)) },
  ...CONNECTION,
});

/** Throws `INVALID_CONFIG`, with the line of the first mistake. */
export function readConfig(path: string, environment = process.env): ServeSettings {
  const document = new ConfigDocument(path, environment);
  return config(document.root, document);
}
