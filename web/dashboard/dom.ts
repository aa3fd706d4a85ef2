type Child = Node | string | false | undefined;

/** Makes an element. A string becomes text, never markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter((child) => child !== false && child !== undefined));
  return made;
}

export function box(className: string, ...children: Child[]): HTMLDivElement {
  return element('div', { className }, ...children);
}

export function button(text: string, onClick: () => unknown, className = ''): HTMLButtonElement {
  return element('button', { type: 'button', className, onclick: () => void onClick() }, text);
}

/** A button that shows a sign, and has a name for those who cannot see it. */
export function signButton(sign: string, name: string, onClick: () => unknown): HTMLButtonElement {
  return Object.assign(button(sign, onClick, 'sign'), { ariaLabel: name, title: name });
}

export function card(title: string, ...children: Child[]): HTMLElement {
  const heading = element('h2', {}, title);
  return element('section', { className: 'card', ariaLabel: title }, heading, ...children);
}

/** Writing the same text again would end a selection, and make a screen reader repeat it. */
export function setText(target: HTMLElement, text: string): void {
  if (target.textContent !== text) target.textContent = text;
}
