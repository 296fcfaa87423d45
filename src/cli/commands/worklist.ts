import type { Command } from 'commander';

export function addWorklist(_program: Command): void {}
