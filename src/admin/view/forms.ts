/** Forms, their fields, and buttons that post. */

import { html, type Content, type Html } from './html.js';
import { linkButton } from './widgets.js';

interface FieldOptions {
  hint?: Content;
  type?: 'text' | 'password' | 'date' | 'time' | 'number' | 'search';
  placeholder?: string;
  required?: boolean;
  autocomplete?: string;
  autofocus?: boolean;
  /** Offered while typing. */
  suggestions?: readonly string[];
}

export type Choice = string | [value: string, label: string];

/** The fields of one form, with the values that were typed and their errors. */
export class Form {
  constructor(
    private readonly values: object = {},
    private readonly errors: Record<string, string> = {},
    /** Keeps element IDs apart where a page has several forms. */
    private readonly scope = 'field',
  ) {}

  input(name: string, label: string, options: FieldOptions = {}): Html {
    const { type = 'text', placeholder, required, autocomplete = 'off', autofocus, suggestions } = options;
    const list = `${this.scope}-${name}-list`;
    const control = html`<input
        ${this.attributes(name)}
        type="${type}"
        value="${type !== 'password' && this.text(name)}"
        placeholder="${placeholder}"
        autocomplete="${autocomplete}"
        autocapitalize="off"
        spellcheck="false"
        ${required && 'required'}
        ${autofocus && !this.failed && 'autofocus'}
        ${suggestions && html`list="${list}"`}
      />${suggestions && html`<datalist id="${list}">${suggestions.map((each) => html`<option value="${each}"></option>`)}</datalist>`}`;
    return this.field(name, label, control, options.hint);
  }

  select(name: string, label: string, choices: readonly Choice[], hint?: Content): Html {
    const options = choices.map((choice) => {
      const [value, text] = typeof choice === 'string' ? [choice, choice] : choice;
      return html`<option value="${value}" ${value === this.text(name) && 'selected'}>${text}</option>`;
    });
    return this.field(
      name,
      label,
      html`<select ${this.attributes(name)}>
        ${options}
      </select>`,
      hint,
    );
  }

  /** With `value`, one of several boxes that fill a list. */
  checkbox(name: string, label: string, hint?: string, value?: string): Html {
    const current = this.value(name);
    const checked = value ? Array.isArray(current) && current.includes(value) : current === true;
    return html`<label class="check"
      ><input type="checkbox" name="${name}" value="${value ?? 'on'}" ${checked && 'checked'} /><span
        >${label}${hint && html`<small>${hint}</small>`}${!value && this.error(name, label)}</span
      ></label
    >`;
  }

  error(name: string, label: string): Content {
    const problem = this.errors[name];
    if (!problem) return undefined;
    const sentence = /^(must|is|may|needs|cannot|overlaps|has|does) /.test(problem) ? `${label} ${problem}` : problem;
    return html`<small class="error" role="alert">${sentence.charAt(0).toUpperCase()}${sentence.slice(1)}</small>`;
  }

  private get failed(): boolean {
    return Object.keys(this.errors).length > 0;
  }

  private field(name: string, label: string, control: Html, hint: Content): Html {
    const id = `${this.scope}-${name}`;
    const note = this.error(name, label) ?? (hint && html`<small>${hint}</small>`);
    return html`<div class="field">
      <label for="${id}">${label}</label>${control}
      <div id="${id}-note">${note}</div>
    </div>`;
  }

  private attributes(name: string): Html {
    const id = `${this.scope}-${name}`;
    return html`id="${id}" name="${name}" aria-describedby="${id}-note"
    ${this.errors[name] && html`aria-invalid="true" autofocus`}`;
  }

  private value(name: string): unknown {
    return (this.values as Record<string, unknown>)[name];
  }

  private text(name: string): string {
    const value = this.value(name);
    return typeof value === 'string' || typeof value === 'number' ? String(value) : '';
  }
}

export function fieldset(legend: string, ...fields: Content[]): Html {
  return html`<fieldset>
    <legend>${legend}</legend>
    <div class="fields">${fields}</div>
  </fieldset>`;
}

/** A form that posts, and ends in its buttons. */
export function postForm(action: string, body: Content, submit: string, cancel?: string, more?: Content): Html {
  return html`<form method="post" action="${action}" class="form">
    ${body}
    <footer><button class="primary">${submit}</button>${cancel && linkButton(cancel, 'Cancel')}${more}</footer>
  </form>`;
}

/** A phone shows the first field and those in use, until More filters is pressed. */
export function searchForm(action: string, fields: Content, submit = 'Search'): Html {
  return html`<form action="${action}" class="filters" role="search">
    ${fields}<button type="button" class="more-filters">More filters</button><button class="primary">${submit}</button>
  </form>`;
}

interface ActionOptions {
  style?: string;
  /** A question that the browser asks first. */
  confirm?: string;
  fields?: Record<string, string | number>;
}

export function hidden(fields: Record<string, string | number | undefined> = {}): Content {
  return Object.entries(fields).map(([name, value]) => html`<input type="hidden" name="${name}" value="${value}" />`);
}

/** A button that changes something. */
export function action(path: string, label: string, { style = 'small', confirm, fields }: ActionOptions = {}): Html {
  return html`<form method="post" action="${path}" class="inline" ${confirm && html`data-confirm="${confirm}"`}>
    ${hidden(fields)}<button class="${style}">${label}</button>
  </form>`;
}
