import { spawnSync } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { root } from './support/typescript'

/** The rules that a file of lib/ would break if it began with one more line. */
function rulesBrokenBy(file, line) {
  const input = `${line}\n${readFileSync(join(root, 'lib', file), 'utf8')}`
  const args = ['--stdin', '--stdin-filename', `lib/${file}`, '--format', 'json']
  const { stdout } = spawnSync(join(root, 'node_modules/.bin/eslint'), args, { cwd: root, input, encoding: 'utf8' })
  return JSON.parse(stdout)[0].messages.map(({ ruleId }) => ruleId)
}

const [CYCLE, DIRECTION, IMPORT] = ['import-x/no-cycle', 'import-x/no-restricted-paths', 'no-restricted-imports']

it.each([
  ['a circle of types', 'model/hop.ts', './schema.js', CYCLE],
  ['a wider circle through a mutual pair', 'repository/reads.ts', './query.js', CYCLE],
  ['a type from a later folder', 'storage/storage.ts', '../protocol/transport.js', DIRECTION],
  ['a transport in the link', 'sync/store-link.ts', '../transports/backoff.js', DIRECTION],
  ['a transport in a part of the link', 'sync/push/sender.ts', '../../transports/backoff.js', DIRECTION],
  ['a later part of the link', 'sync/rebase/rebaser.ts', '../push/batch-patches.js', DIRECTION],
  ["Node in the hub's core", 'hub-core/space.ts', 'node:fs', IMPORT],
  ['marks in a query', 'query/predicate.ts', '../values/marks.js', IMPORT],
])(
  'the lint rules refuse %s',
  (_, file, source, rule) => expect(rulesBrokenBy(file, `import type { Marked } from '${source}'`)).toContain(rule),
  120_000,
)

it('gives each name of a type one meaning', () => {
  const names = readdirSync(join(root, 'lib'), { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.ts'))
    .flatMap((file) => readFileSync(join(root, 'lib', file), 'utf8').split('\n'))
    .flatMap((line) => /^(?:export )?(?:abstract )?(?:class|interface|type) (\w+)/.exec(line)?.[1] ?? [])
  expect(names).toContain('Link')
  expect(names.filter((name, at) => names.indexOf(name) !== at)).toEqual([])
})
