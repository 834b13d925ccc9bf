/**
 * SQL's LIKE: `%` is any run of characters, `_` is any one, and a backslash makes the next one literal. It backtracks
 * only to the last `%`, so no pattern can take exponential time, as one turned into a regular expression could.
 */
export function likeMatcher(pattern: string, caseSensitive: boolean): (text: string) => boolean {
  const letters = (text: string): string[] => [...(caseSensitive ? text : text.toLowerCase())]
  const parts: (string | typeof ANY_ONE | typeof ANY_RUN)[] = []
  const source = letters(pattern)
  for (let at = 0; at < source.length; at++) {
    const letter = source[at]!
    if (letter === '\\' && at + 1 < source.length) parts.push(source[++at]!)
    else parts.push(letter === '%' ? ANY_RUN : letter === '_' ? ANY_ONE : letter)
  }

  return (value) => {
    const text = letters(value)
    let part = 0
    let run = -1
    let resume = 0
    for (let at = 0; at < text.length;) {
      if (parts[part] === ANY_RUN) {
        run = part++
        resume = at
      } else if (parts[part] === ANY_ONE || parts[part] === text[at]) {
        part++
        at++
      } else if (run >= 0) {
        part = run + 1
        at = ++resume
      } else return false
    }
    while (parts[part] === ANY_RUN) part++
    return part === parts.length
  }
}

const ANY_ONE = 1
const ANY_RUN = 2
