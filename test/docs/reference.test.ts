// The pages that quote the source must keep up with it.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as library from 'nestjs-heirloom';
import ts from 'typescript';
import { describe, expect, it } from 'vitest';
import { pages, ROOT } from './pages';

const SOURCE = join(ROOT, 'libs/orm/src');

/** The cells of each table row that starts with code. */
const rowsOf = (page: string) =>
  [...pages[page].matchAll(/^\| (`.*) \|$/gm)].map(([, row]) => row.split(' | ').map((cell) => cell.trim()));

/** The strings of a file, with `…` for each value in a template, and its generic types as `Name<…>`. */
function textsOf(node: ts.Node): string[] {
  const texts: string[] = [];
  if (ts.isStringLiteralLike(node)) texts.push(node.text);
  if (ts.isTemplateExpression(node)) {
    texts.push([node.head, ...node.templateSpans.map(({ literal }) => literal)].map(({ text }) => text).join('…'));
  }
  if (ts.isTypeReferenceNode(node) && ts.isIdentifier(node.typeName)) texts.push(`${node.typeName.text}<…>`);
  node.forEachChild((child) => void texts.push(...textsOf(child)));
  return texts;
}

describe('the troubleshooting page', () => {
  it('quotes only messages that the source has', () => {
    const texts = readdirSync(SOURCE, { recursive: true, encoding: 'utf8' })
      .filter((name) => name.endsWith('.ts'))
      .flatMap((name) =>
        textsOf(ts.createSourceFile(name, readFileSync(join(SOURCE, name), 'utf8'), ts.ScriptTarget.Latest)),
      )
      .map((text) => text.replaceAll('….…', '…'));
    const quoted = rowsOf('docs/troubleshooting.md').map(([message]) => message.slice(1, -1));

    expect(quoted).not.toEqual([]);
    expect(quoted.filter((message) => !texts.some((text) => text.includes(message)))).toEqual([]);
  });
});

describe('the table of errors', () => {
  it('has every class, with its status', () => {
    const exported = Object.entries<any>(library)
      .filter(([, value]) => value.prototype instanceof library.OrmError)
      .map(([name, Class]) => [`\`${name}\``, String(new Class([]).status)]);
    const listed = rowsOf('docs/errors.md').map(([name, , status]) => [name, status]);
    expect(listed.sort()).toEqual(exported.sort());
  });
});
