import type { Command } from 'commander';

export function addRoute(_program: Command): void {}
