// What a fragment needs around it to keep its meaning inside another.

const QUOTED = /[eE]'(?:[^'\\]|\\[^])*'|'[^']*'|"[^"]*"|(\$\w*\$)[^]*?\1|--[^\n]*|\/\*[^]*?\*\//g;
const TOKENS = /\w+|[()[\],;]/g;
const OPENING = ['(', '[', 'case'];
const CLOSING = [')', ']', 'end'];
/** These show that the text is more than one condition, or a part of something else. */
const CLAUSES = new Set(
  ', ; select from where on having group order limit offset returning union when then else as asc desc set create'.split(
    ' ',
  ),
);

/** The text to put before and after it. In `text`, a placeholder stands for each value. */
export function findEnclosure(text: string): [before: string, after: string] {
  const lineEnd = text.includes('--') ? '\n' : '';
  return /\bor\b/i.test(text) && isDisjunction(text) ? ['(', `${lineEnd})`] : ['', lineEnd];
}

function isDisjunction(text: string): boolean {
  const code = text
    .replace(QUOTED, (quoted) => (/^(--|\/\*)/.test(quoted) ? ' ' : ' x '))
    .toLowerCase()
    .replace(/\.\s*\w+|\bdistinct\s+from\b/g, ' x ')
    .trim();
  if (/^(and\b|or\b|[<>=!~])|(\b(and|or|not|in|like|ilike)|[<>=~])$/.test(code)) return false;
  let [depth, hasOr] = [0, false];
  for (const token of code.match(TOKENS) ?? []) {
    depth += Number(OPENING.includes(token)) - Number(CLOSING.includes(token));
    if (depth < 0 || (depth === 0 && CLAUSES.has(token))) return false;
    hasOr ||= depth === 0 && token === 'or';
  }
  return hasOr && depth === 0;
}
