import { streamUrl, urlOf } from './api.js';
import { button, element } from './dom.js';
import type { Stream } from './types.js';

const COPIED_MS = 1500;

async function copy(input: HTMLInputElement): Promise<void> {
  input.select();
  try {
    await navigator.clipboard.writeText(input.value);
  } catch {
    // The clipboard API is missing on plain HTTP, which is usual on a home network.
    // eslint-disable-next-line @typescript-eslint/no-deprecated
    document.execCommand('copy');
  }
}

function addressRow([kind, value]: readonly [string, string]): HTMLElement {
  const input = element('input', { value, readOnly: true, ariaLabel: `${kind} address` });
  const copier = button('Copy', async () => {
    await copy(input);
    copier.textContent = 'Copied';
    setTimeout(() => (copier.textContent = 'Copy'), COPIED_MS);
  });
  return element('li', {}, element('span', {}, kind), input, copier);
}

/** Where other programs find a stream. */
export class AddressList {
  readonly root = element('ul', { className: 'addresses' });
  #shown = '';

  /** A stream has some addresses only once its codec is known. */
  show({ name, urls }: Stream): void {
    if (JSON.stringify(urls) === this.#shown) return;
    this.#shown = JSON.stringify(urls);
    const addresses: (readonly [string, string])[] = [
      ...Object.entries(urls).map(
        ([kind, url]) => [kind.toUpperCase(), /^\w+:/.test(url) ? url : urlOf(url)] as const,
      ),
      ['JPEG', streamUrl(name, 'snapshot.jpg')],
      ['Page', streamUrl(name)],
    ];
    this.root.replaceChildren(...addresses.map(addressRow));
  }
}
