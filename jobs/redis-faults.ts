import { systemCode, toMillraceError } from '../core/errors.js';

/** A primary that becomes a replica says UNBLOCKED to the connections that wait for a job. */
const REPLICA = /\bREADONLY\b|^UNBLOCKED .*replica/;
/** ioredis gives these no code. */
const UNREACHABLE =
  /^(?:Socket timeout|All sentinels are unreachable|Failed to refresh slots|None of startup nodes)/;

/** Whether an error says only that a connection has to be replaced. */
export function isConnectionFault(error: Error): boolean {
  const { message } = error;
  return systemCode(error) !== undefined || UNREACHABLE.test(message) || REPLICA.test(message);
}

/** The cause of a failure, in a few words. */
export function reasonOf(thrown: unknown): string {
  // A cluster's own error says only that no node would do.
  const cause = (thrown as { lastNodeError?: unknown } | undefined)?.lastNodeError ?? thrown;
  const reason = systemCode(cause) ?? toMillraceError(cause).message;
  if (REPLICA.test(reason)) return 'READONLY: it is a replica';
  if (/^(?:MOVED|CROSSSLOT) /.test(reason)) return 'it is a cluster: use a redis+cluster:// URL';
  // Redis repeats the arguments of a command that it does not know, and those may be the login.
  return reason.replace(/, with args beginning with.*|\.$/s, '');
}
