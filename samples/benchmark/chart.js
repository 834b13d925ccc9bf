const [WIDTH, COLUMNS, LABELS, BAR, ROW, HEADING] = [330, 3, 92, 160, 17, 30]
const COLOURS = ['#c2185b', '#546e7a']

/** A bar whose value is null timed out, and is as long as can be. One without a value has no length. */
function panelOf({ title, bars }) {
  const logs = bars.filter(({ value }) => value > 0).map(({ value }) => Math.log10(value))
  const [least, most] = [Math.min(...logs) - 0.5, Math.max(...logs)]
  const shareOf = (value) => (value > 0 ? (Math.log10(value) - least) / (most - least) : Number(value === null))
  const rows = bars.map(({ title, value, text }, row) => {
    const [y, length] = [HEADING + row * ROW, Math.round(shareOf(value) * BAR)]
    return `<text x="${LABELS - 6}" y="${y + 11}" text-anchor="end">${title}</text><rect x="${LABELS}" y="${y}" width="${length}" height="${ROW - 4}" rx="2" fill="${COLOURS[row] ?? '#b0bec5'}"/><text x="${LABELS + length + 5}" y="${y + 11}">${text}</text>`
  })
  return [`<text x="10" y="20" font-weight="bold">${title}</text>`, ...rows].join('\n')
}

/** Bar charts in a grid, each on a logarithmic scale. The first two bars of each are set apart by colour. */
export function chartOf(panels) {
  const height = HEADING + panels[0].bars.length * ROW + 12
  const parts = panels.map(
    (panel, at) =>
      `<g transform="translate(${(at % COLUMNS) * WIDTH} ${Math.floor(at / COLUMNS) * height})">${panelOf(panel)}</g>`,
  )
  const size = `0 0 ${WIDTH * COLUMNS} ${height * Math.ceil(panels.length / COLUMNS)}`
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="${size}" font-family="sans-serif" font-size="12" fill="#263238"><rect width="100%" height="100%" fill="#fff"/>\n${parts.join('\n')}\n</svg>\n`
}
