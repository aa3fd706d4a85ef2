import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from './programs.js';
import { temporaryFolder } from './temporary-folder.js';

/** A self-signed certificate for 127.0.0.1. It needs openssl. */
export async function selfSigned() {
  const certFile = join(temporaryFolder(), 'cert.pem');
  const keyFile = `${certFile}.key`;
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=camera ' +
    '-addext subjectAltName=IP:127.0.0.1';
  await run('openssl', [...request.split(' '), '-keyout', keyFile, '-out', certFile]);
  const [key, cert] = [keyFile, certFile].map((path) => readFileSync(path, 'utf8'));
  return { key, cert, keyFile, certFile, fingerprint: new X509Certificate(cert).fingerprint256 };
}
