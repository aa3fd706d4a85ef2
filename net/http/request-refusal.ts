import type { OutgoingHttpHeaders } from 'node:http';
import { MillraceError } from '../../core/errors.js';

/** What a route throws to answer with an error. Its message is meant for the client. */
export class RequestRefusal extends MillraceError {
  readonly status: number;
  readonly headers: OutgoingHttpHeaders;

  constructor(status: number, code: string, message: string, headers: OutgoingHttpHeaders = {}) {
    super(code, message);
    this.status = status;
    this.headers = headers;
  }
}
