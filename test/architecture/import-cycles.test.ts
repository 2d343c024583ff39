// Reads the build, where imports of types are gone and only those that load a module are left.
import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, relative } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';

const DIST = join(__dirname, '../../dist');

type Graph = Record<string, string[]>;

function readImports(file: string): string[] {
  const path = join(DIST, file);
  return ts
    .preProcessFile(readFileSync(path, 'utf8'), true, true)
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName }) => relative(DIST, createRequire(path).resolve(fileName)));
}

function findCycles(graph: Graph): string[] {
  const cycles: string[] = [];
  const visited = new Set<string>();
  function visit(file: string, path: string[]) {
    if (path.includes(file)) cycles.push([...path.slice(path.indexOf(file)), file].join(' -> '));
    if (visited.has(file)) return;
    visited.add(file);
    for (const imported of graph[file] ?? []) visit(imported, [...path, file]);
  }
  for (const file of Object.keys(graph)) visit(file, []);
  return cycles;
}

test('a cycle is reported with its path, and a module that two others share is none', () => {
  expect(findCycles({ a: ['b', 'c'], b: ['d'], c: ['d'], d: [] })).toEqual([]);
  expect(findCycles({ a: ['b'], b: ['c'], c: ['d'], d: ['b'] })).toEqual(['b -> c -> d -> b']);
});

test('the built library has no cycle of imports', () => {
  const files = readdirSync(DIST, { recursive: true, encoding: 'utf8' }).filter((file) => /\.[cm]?js$/.test(file));
  const graph = Object.fromEntries(files.map((file) => [file, readImports(file)]));
  expect(graph['index.js']).toContain('errors.js');
  expect(findCycles(graph)).toEqual([]);
});
