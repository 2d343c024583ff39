import { ConsoleLogger, Logger } from '@nestjs/common';
import { onTestFinished } from 'vitest';

/** Collects what goes through Nest's Logger during the test, as `level: text`. */
export function captureLogs(): string[] {
  const lines: string[] = [];
  const record =
    (level: string) =>
    (...parts: unknown[]) =>
      void lines.push(`${level}: ${parts.join(' ')}`);
  Logger.overrideLogger({ log: record('log'), warn: record('warn'), error: record('error') });
  onTestFinished(() => Logger.overrideLogger(new ConsoleLogger()));
  return lines;
}
