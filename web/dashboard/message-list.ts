import { box, element, setText } from './dom.js';
import { timeText } from './format.js';
import type { StreamFeed } from './stream-feed.js';
import type { Message, Stream } from './types.js';

function messageRow({ kind, stream, message, wallclock }: Message): HTMLElement {
  const text = stream ? message.replace(`${stream}: `, '') : message;
  const heading = `${kind === 'warning' ? 'Warning' : 'Notice'}, ${timeText(wallclock)}`;
  return element('li', { className: kind }, element('small', {}, heading), text);
}

/** The recent warnings and notices of a stream and of the gateway itself, the newest first. */
export class MessageList {
  readonly #list = element('ul', { className: 'messages' });
  readonly #note = element('p', { className: 'note' });
  readonly root = box('', this.#list, this.#note);
  #shown = '';

  show({ name, lastError }: Stream, feed: StreamFeed): void {
    const messages = [name, undefined].flatMap((it) => feed.messages.get(it) ?? []);
    // Without events, this is all that is known.
    if (lastError && !messages.some(({ message }) => message.includes(lastError.message)))
      messages.push({ ...lastError, kind: 'warning', code: '' });
    messages.sort((a, b) => b.wallclock - a.wallclock);
    setText(this.#note, messages.length > 0 ? '' : 'None.');
    if (JSON.stringify(messages) === this.#shown) return;
    this.#shown = JSON.stringify(messages);
    this.#list.replaceChildren(...messages.map(messageRow));
  }
}
