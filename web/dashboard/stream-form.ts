import { controlUrl, request } from './api.js';
import { box, element } from './dom.js';
import { openFormDialog } from './form-dialog.js';
import type { StreamFeed } from './stream-feed.js';

export type StreamConfig = Readonly<Record<string, unknown>>;

const NAME_PATTERN = String.raw`[\p{L}\p{N}]([\p{L}\p{N}_.\-]{0,62}[\p{L}\p{N}_\-])?`;
const NAME_HINT = 'Up to 64 letters, digits, dots, hyphens and underscores.';
const SOURCE_HINT = 'Leave it empty to wait for a publisher.';
const UNSHOWN_SOURCE_HINT = `${SOURCE_HINT} A source that is a file or code is not shown, and saving replaces it.`;

function textInput(value: unknown, more: Partial<HTMLInputElement> = {}): HTMLInputElement {
  return element('input', {
    value: typeof value === 'string' ? value : '',
    autocomplete: 'off',
    autocapitalize: 'off',
    spellcheck: false,
    ...more,
  });
}

function field(label: string, input: HTMLInputElement, hint?: string): HTMLElement {
  const note = hint && element('small', { id: `hint-${label.replaceAll(' ', '-')}` }, hint);
  if (note) input.setAttribute('aria-describedby', note.id);
  return box('field', element('label', {}, label, input), note);
}

/** Asks for a new stream, or for changes to the one that is given. */
export function openStreamForm(
  feed: StreamFeed,
  edited?: { name: string; config: StreamConfig },
): void {
  const old = edited?.config ?? {};
  const name = textInput(edited?.name, { required: true, pattern: NAME_PATTERN });
  const source = textInput(old.source, { placeholder: 'rtsp://192.168.1.10/stream' });
  const username = textInput(old.username);
  const password = textInput(old.password, { type: 'password', autocomplete: 'new-password' });
  const onDemand = element('input', { type: 'checkbox', checked: old.onDemand === true });
  const record = element('input', { type: 'checkbox', checked: old.record !== false });

  async function submit(): Promise<void> {
    // A PUT would replace it without a word.
    if (!edited && feed.streams.has(name.value))
      throw new Error(`There is already a stream named ${name.value}.`);
    await request(controlUrl(name.value), 'PUT', {
      // It replaces the whole config, so keys that the form does not show go back as they came.
      ...old,
      source: source.value.trim() || undefined,
      username: username.value || undefined,
      // `***` keeps the stored one, and an empty one clears it.
      password: password.value,
      onDemand: onDemand.checked || undefined,
      record: record.checked ? undefined : false,
    });
    await feed.poll();
  }

  openFormDialog({
    title: edited ? `Edit ${edited.name}` : 'Add a stream',
    action: edited ? 'Save' : 'Add',
    submit,
    content: [
      ...(edited ? [] : [field('Name', name, NAME_HINT)]),
      field('Source', source, edited && !old.source ? UNSHOWN_SOURCE_HINT : SOURCE_HINT),
      box('pair', field('User', username), field('Password', password)),
      element('label', { className: 'check' }, onDemand, 'Connect only while somebody watches'),
      element('label', { className: 'check' }, record, 'Record, if the gateway records'),
    ],
  });
}
