import type { Command } from 'commander';

export function addReindex(_program: Command): void {}
