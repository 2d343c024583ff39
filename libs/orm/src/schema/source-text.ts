// Text from a database or a model, made safe inside generated TypeScript.

const UNPRINTABLE = /[\p{Cc}\p{Cf}\u2028\u2029]/gu;

const escapeUnprintable = (text: string, spared = ''): string =>
  text.replace(UNPRINTABLE, (character) =>
    spared.includes(character)
      ? character
      : character === '\n'
        ? '\\n'
        : `\\u{${character.codePointAt(0)!.toString(16)}}`,
  );

export function stringLiteral(text: string): string {
  const quote = text.includes("'") && !text.includes('"') ? '"' : "'";
  return `${quote}${escapeUnprintable(text.replaceAll('\\', '\\\\').replaceAll(quote, `\\${quote}`))}${quote}`;
}

export function templateLiteral(text: string): string {
  return `\`${escapeUnprintable(text.replace(/\\|`|\$(?=\{)/g, '\\$&'), '\n')}\``;
}

/** One line that cannot end the comment that it is in. */
export function commentText(text: string): string {
  return text.replace(UNPRINTABLE, ' ').replaceAll('*/', '*\\/');
}
