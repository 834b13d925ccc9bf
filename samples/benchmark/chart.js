const [WIDTH, HEIGHT, COLUMNS, LABELS, BAR] = [310, 150, 3, 88, 150]
const COLOURS = ['#c2185b', '#546e7a']

/** Bar charts in a grid, each on a logarithmic scale. The first two bars of each are set apart by colour. */
export function chartOf(panels) {
  const parts = panels.map(({ title, bars }, at) => {
    const logs = bars.filter(({ value }) => value !== null).map(({ value }) => Math.log10(value))
    const least = Math.min(...logs) - 0.5
    const lengthOf = (value) =>
      value === null ? BAR : ((Math.log10(value) - least) / (Math.max(...logs) - least)) * BAR
    const rows = bars.map(({ title, value, text }, row) => {
      const [y, length] = [30 + row * 18, Math.round(lengthOf(value))]
      return `<text x="${LABELS - 6}" y="${y + 11}" text-anchor="end">${title}</text><rect x="${LABELS}" y="${y}" width="${length}" height="14" rx="2" fill="${COLOURS[row] ?? '#b0bec5'}"/><text x="${LABELS + length + 5}" y="${y + 11}">${text}</text>`
    })
    return `<g transform="translate(${(at % COLUMNS) * WIDTH} ${Math.floor(at / COLUMNS) * HEIGHT})"><text x="10" y="20" font-weight="bold">${title}</text>\n${rows.join('\n')}</g>`
  })
  const size = `0 0 ${WIDTH * COLUMNS} ${HEIGHT * Math.ceil(panels.length / COLUMNS)}`
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="${size}" font-family="sans-serif" font-size="12" fill="#263238"><rect width="100%" height="100%" fill="#fff"/>\n${parts.join('\n')}\n</svg>\n`
}
