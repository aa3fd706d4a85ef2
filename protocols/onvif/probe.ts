// WS-Discovery, as ONVIF uses it (Core Specification, 7.3).
import { serviceAddress } from './replies.js';
import { elements, plainText, textAt } from './xml.js';

export const DISCOVERY_GROUP = '239.255.255.250';
export const DISCOVERY_PORT = 3702;

/** What a device says of itself. */
export interface ProbeMatch {
  readonly name: string;
  readonly model: string;
  /** Where the answer came from. */
  readonly host: string;
  readonly port: number;
  readonly path: string;
}

export function probeMessage(uuid: string): string {
  return (
    '<?xml version="1.0" encoding="UTF-8"?>' +
    '<s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope"' +
    ' xmlns:a="http://schemas.xmlsoap.org/ws/2004/08/addressing"' +
    ' xmlns:d="http://schemas.xmlsoap.org/ws/2005/04/discovery"' +
    ' xmlns:dn="http://www.onvif.org/ver10/network/wsdl"><s:Header>' +
    `<a:MessageID>urn:uuid:${uuid}</a:MessageID>` +
    '<a:To>urn:schemas-xmlsoap-org:ws:2005:04:discovery</a:To>' +
    '<a:Action>http://schemas.xmlsoap.org/ws/2005/04/discovery/Probe</a:Action>' +
    '</s:Header><s:Body><d:Probe><d:Types>dn:NetworkVideoTransmitter</d:Types></d:Probe></s:Body>' +
    '</s:Envelope>'
  );
}

function scopeValue(scopes: readonly string[], key: string): string {
  const prefix = `onvif://www.onvif.org/${key}/`;
  const value = scopes.find((it) => it.startsWith(prefix))?.slice(prefix.length) ?? '';
  return plainText(
    value.replace(/(?:%[\da-f]{2})+/gi, (run) =>
      Buffer.from(run.replaceAll('%', ''), 'hex').toString(),
    ),
  );
}

/** Reads the SOAP body of an answer from `host`. Of the addresses in it, only port and path are taken. */
export function readProbeMatch(body: unknown, host: string): ProbeMatch | undefined {
  const [match] = elements(body, 'probeMatches/probeMatch');
  const scopes = textAt(match, 'scopes').split(/\s+/);
  // Printers and Windows computers speak WS-Discovery too, and some answer every probe.
  const isOnvif =
    textAt(match, 'types').includes('NetworkVideoTransmitter') ||
    scopes.some((it) => it.startsWith('onvif://'));
  if (!isOnvif) return undefined;
  const addresses = textAt(match, 'XAddrs')
    .split(/\s+/)
    .map(serviceAddress)
    .filter((it) => it?.protocol === 'http:');
  const address = addresses.find((it) => it?.hostname === host) ?? addresses[0];
  const path = address?.pathname ?? '/';
  return {
    name: scopeValue(scopes, 'name'),
    model: scopeValue(scopes, 'hardware'),
    host,
    port: Number(address?.port) || 80,
    path: path === '/' ? '/onvif/device_service' : path,
  };
}
