import type { Spread } from './measure.js';

const [COLUMNS, PANEL_WIDTH, LABEL_WIDTH, ROW_HEIGHT, UNIT] = [3, 330, 112, 17, 30];
/** Longer bars are cut here, and keep their number. */
const LONGEST = 6;

/** One panel of bars for each scenario, with a line at the floor. */
export function chartOf(ratios: Record<string, Record<string, Spread>>): string {
  const panels = Object.entries(ratios);
  const height = (Object.keys(panels[0][1]).length + 3) * ROW_HEIGHT;
  const drawn = panels.map(([title, byName], index) => {
    const bars = Object.entries(byName)
      .sort(([, left], [, right]) => left.median - right.median)
      .map(([name, { median }], row) => {
        const [y, width] = [(row + 1.5) * ROW_HEIGHT, Math.round(Math.min(median, LONGEST) * UNIT)];
        const [fill, weight] = name === 'heirloom' ? ['#b4451f', 'bold'] : ['#aab2bb', 'normal'];
        return [
          `<text x="${LABEL_WIDTH - 6}" y="${y + 10}" text-anchor="end" font-weight="${weight}">${name}</text>`,
          `<rect x="${LABEL_WIDTH}" y="${y}" width="${width}" height="12" fill="${fill}"/>`,
          `<text x="${LABEL_WIDTH + Math.max(width, UNIT) + 4}" y="${y + 10}" font-weight="${weight}">${median.toFixed(2)}</text>`,
        ].join('');
      });
    const line = `<path d="M${LABEL_WIDTH + UNIT} ${ROW_HEIGHT * 1.3}V${height - ROW_HEIGHT * 1.5}" stroke="#222" stroke-dasharray="2 2"/>`;
    const place = `translate(${(index % COLUMNS) * PANEL_WIDTH} ${Math.floor(index / COLUMNS) * height + 36})`;
    return `<g transform="${place}"><text x="${LABEL_WIDTH}" y="14" font-weight="bold">${title}</text>\n${bars.join('\n')}\n${line}</g>`;
  });
  const size = `${COLUMNS * PANEL_WIDTH + 10} ${Math.ceil(panels.length / COLUMNS) * height + 30}`;
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${size}" font-family="sans-serif" font-size="12" fill="#222">
<rect width="100%" height="100%" fill="#fff"/>
<text x="12" y="22" font-size="14">Time ÷ hand-written pg (the dashed line). Shorter is better; bars are cut at ${LONGEST}.</text>
${drawn.join('\n')}
</svg>
`;
}
