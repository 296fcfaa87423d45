/** The page that shows the settings in force, and where each came from. */

import { Router } from 'express';
import { SECTIONS, type SettingName, type Settings } from '../../settings/definitions.js';
import type { Definition } from '../../settings/setting.js';
import { backupPlan, type PlanParts } from '../../upkeep/backup/plan.js';
import type { CalledTitles } from '../../upkeep/called-titles.js';
import { show } from '../respond.js';
import { html, type Content } from '../view/html.js';
import { badge, card, code, linkButton, table, twoLines } from '../view/widgets.js';

interface Parts extends PlanParts {
  settings: Settings;
  calledTitles: CalledTitles;
}

type Value = Settings[SettingName];

/** What a page has set in place of a setting, or has added to it. */
type SetInPages = Partial<Record<SettingName, { value: Value; href: string; isAddition?: true }>>;

async function setInPages(parts: Parts): Promise<SetInPages> {
  const { settings } = parts;
  const [{ folder, schedule }, titles] = await Promise.all([backupPlan(parts), parts.calledTitles.list()]);
  const set: SetInPages = {};
  if (folder !== settings.backupFolder) set.backupFolder = { value: folder, href: '/storage/backup' };
  if (schedule !== settings.backupSchedule) set.backupSchedule = { value: schedule, href: '/storage/backup' };
  if (titles.length > 0)
    set.extraAeTitles = {
      value: [...new Set([...settings.extraAeTitles, ...titles])],
      href: '/nodes',
      isAddition: true,
    };
  return set;
}

function shownValue(value: Value, isSecret?: boolean): Content {
  const pairsIn = (map: object) =>
    Object.entries(map).map(([name, each]) => `${name}=${[each].flat().join(' ') || 'none'}`);
  const text = (typeof value === 'object' && !Array.isArray(value) ? pairsIn(value) : [value ?? []].flat()).join(', ');
  if (text === '') return html`<span class="muted">not set</span>`;
  return isSecret ? badge('set, and not shown') : code(text);
}

export function settingsPages(parts: Parts) {
  const { settings } = parts;
  return Router().get('/settings', async (_request, response) => {
    const set = await setInPages(parts);
    const originOf = (name: SettingName): Content => {
      const [given, inPage] = [settings.origins?.[name], set[name]];
      if (!inPage) return given ?? html`<span class="muted">Default</span>`;
      return twoLines(html`<a href="${inPage.href}">The web interface</a>`, inPage.isAddition && given);
    };
    const sections = Object.entries(SECTIONS).map(([heading, section]) => {
      const list = table(Object.entries(section) as [SettingName, Definition<unknown>][], [
        ['Setting', ([name, { about }]) => twoLines(html`<strong>${name}</strong>`, about), 'long'],
        ['Value', ([name, { secret }]) => shownValue(set[name]?.value ?? settings[name], secret), 'long'],
        ['From', ([name]) => originOf(name), 'long'],
      ]);
      return card(heading, list);
    });
    show(response, {
      title: 'Settings',
      section: '/settings',
      lead: 'Those in force on this server. A change to the settings file or the environment needs a restart.',
      actions: linkButton('/help/settings', 'How to change them'),
      body: html`<div class="stack settings">${sections}</div>`,
    });
  });
}
