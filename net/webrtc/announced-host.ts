import { isIP } from 'node:net';
import { invalidOption } from '../../core/options.js';

/** Throws for what is neither an IP address nor a host's name. */
export function announcedHost(text: string): string {
  const isHost = typeof text === 'string' && /^[\w.:-]{1,253}$/.test(text);
  if (isHost && (isIP(text) || !text.includes(':'))) return text;
  throw invalidOption('webrtcHost', 'an IP address or a name, with no port', text);
}
