import { messageOf } from './api.js';
import { box, button, element } from './dom.js';

export interface FormDialog {
  readonly title: string;
  readonly content: readonly Node[];
  /** The text of the button that submits. */
  readonly action: string;
  readonly isDestructive?: boolean;
  /** If it rejects, the dialog stays and says why. */
  readonly submit: () => Promise<void>;
}

export function openFormDialog({
  title,
  content,
  action,
  isDestructive,
  submit,
}: FormDialog): void {
  const error = element('p', { className: 'error', role: 'alert' });
  const confirm = element('button', { className: isDestructive ? 'danger' : 'primary' }, action);
  const cancel = button('Cancel', () => dialog.close());
  const buttons = box('row end', cancel, confirm);
  const form = element('form', {}, element('h2', {}, title), ...content, error, buttons);
  const dialog = element('dialog', { ariaLabel: title, onclose: () => dialog.remove() }, form);
  let isBusy = false;
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    if (isBusy) return;
    isBusy = true;
    error.textContent = '';
    submit().then(
      () => dialog.close(),
      (thrown: unknown) => {
        isBusy = false;
        error.textContent = messageOf(thrown);
      },
    );
  });
  document.body.append(dialog);
  dialog.showModal();
}
