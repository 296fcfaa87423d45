/** Writes a one-page A4 report as PDF, with ASCII text in the fonts that every PDF reader has. */

export interface Report {
  title: string;
  facts: Record<string, string>;
  /** Lines by heading. They are not wrapped. */
  sections: Record<string, string[]>;
  footer: string;
}

const [INK, FAINT, ACCENT, WHITE] = ['0.1 0.12 0.15', '0.42 0.45 0.5', '0.07 0.3 0.42', '1 1 1'];
const MARGIN = 56;

function text(words: string, x: number, y: number, size: number, colour: string, font = 'Plain'): string {
  return `BT ${colour} rg /${font} ${size} Tf ${x} ${y} Td (${words.replace(/[()\\]/g, '\\$&')}) Tj ET`;
}

function layOut({ title, facts, sections, footer }: Report): string {
  const marks = [`${ACCENT} rg 0 752 595 90 re f`, text(title, MARGIN, 786, 24, WHITE, 'Bold')];
  let y = 732;
  for (const [label, value] of Object.entries(facts)) {
    y -= 18;
    marks.push(text(label, MARGIN, y, 11, FAINT), text(value, MARGIN + 100, y, 11, INK));
  }
  for (const [heading, lines] of Object.entries(sections)) {
    y -= 42;
    marks.push(text(heading, MARGIN, y, 13, ACCENT, 'Bold'), `${MARGIN} ${(y -= 7)} 483 0.6 re f`);
    for (const line of lines) marks.push(text(line, MARGIN, (y -= 18), 11, INK));
  }
  return [...marks, text(footer, MARGIN, 48, 9, FAINT)].join('\n');
}

export function encodePdf(report: Report): Buffer {
  const content = layOut(report);
  const objects = [
    '<< /Type /Catalog /Pages 2 0 R >>',
    '<< /Type /Pages /Kids [3 0 R] /Count 1 >>',
    '<< /Type /Page /Parent 2 0 R /MediaBox [0 0 595 842] /Contents 4 0 R /Resources << /Font << /Plain 5 0 R /Bold 6 0 R >> >> >>',
    `<< /Length ${content.length} >>\nstream\n${content}\nendstream`,
    '<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica >>',
    '<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica-Bold >>',
  ];
  let body = '%PDF-1.4\n';
  let table = `xref\n0 ${objects.length + 1}\n0000000000 65535 f \n`;
  for (const [at, object] of objects.entries()) {
    table += `${String(body.length).padStart(10, '0')} 00000 n \n`;
    body += `${at + 1} 0 obj\n${object}\nendobj\n`;
  }
  const trailer = `trailer\n<< /Size ${objects.length + 1} /Root 1 0 R >>\nstartxref\n${body.length}\n%%EOF\n`;
  return Buffer.from(body + table + trailer, 'latin1');
}
