import { spawnSync } from 'node:child_process'
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import ts from 'typescript'
import { CORRECTED, NOT_PUBLIC } from './exceptions'
import { buildBoth, buildForBundlers, checkOutRelease } from './release'

// A program that was written against the release keeps compiling and keeps working. The programs are the release's own
// specs, manual and samples, taken from git history, so that no later edit can soften them.

jest.setTimeout(900_000)

let released, today
beforeAll(() => void ({ released, today } = buildBoth()))

/** The release's files, in which `/hub` and the command come from one build, and the other entries from another. */
function releaseUsing({ client, hub }) {
  const folder = checkOutRelease()
  // The specs find each entry at its place in lib/.
  for (const entry of released.entries) {
    const source = released.manifest.exports[entry].require.replace('dist/cjs', 'lib').replace(/js$/, 'ts')
    const built = (entry === './hub' ? hub : client).fileOf(entry)
    writeFileSync(join(folder, source), `export * from ${JSON.stringify(built)}\n`)
  }
  symlinkSync(join(hub.folder, 'dist'), join(folder, 'dist'))
  writeFileSync(join(folder, 'package.json'), JSON.stringify(hub.manifest))
  return folder
}

function run(folder, tool, ...args) {
  // The Chinook specs are left to today's suite, so that the count of specs is the same on every machine.
  const env = { ...process.env, CHINOOK_DIR: folder }
  // Two of the release's specs bound the growth of the heap. Optimised code counts toward that, and alone comes close.
  const flags = args.includes('quick') ? ['--no-opt'] : []
  return spawnSync(process.execPath, [...flags, join(folder, 'node_modules/.bin', tool), ...args], {
    cwd: folder,
    env,
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
  })
}

/** Runs specs, and expects `count` of them to run, of which only the listed exceptions fail. */
function expectToPass(count, folder, ...command: [tool: string, ...args: string[]]) {
  const report = join(folder, 'report.json')
  const { stderr } = run(folder, ...command, `--outputFile=${report}`)
  let files
  try {
    files = JSON.parse(readFileSync(report, 'utf8')).testResults
  } catch {
    throw new Error(`${command[0]} wrote no report.\n${stderr}`)
  }
  const specs = files.flatMap(({ assertionResults }) => assertionResults)
  const isListed = ({ fullName }) => fullName in CORRECTED || fullName in NOT_PUBLIC
  expect({
    unloadable: files.filter(({ assertionResults }) => assertionResults.length === 0).map(({ message }) => message),
    broken: specs
      .filter((spec) => spec.status === 'failed' && !isListed(spec))
      .map(({ fullName, failureMessages }) => `${fullName}\n${failureMessages.join('\n')}`),
    listedButPassing: specs
      .filter((spec) => spec.status === 'passed' && isListed(spec))
      .map(({ fullName }) => fullName),
    count: specs.filter(({ status }) => status === 'passed' || status === 'failed').length,
  }).toEqual({ unloadable: [], broken: [], listedButPassing: [], count })
}

/** Each name that a package's entries export, types included. */
function exportsOf({ entries, fileOf }) {
  const declarationsOf = (entry) => fileOf(entry).replace(/js$/, 'd.ts')
  const program = ts.createProgram(entries.map(declarationsOf), { module: ts.ModuleKind.Node16, types: [] })
  const checker = program.getTypeChecker()
  return entries.flatMap((entry) =>
    checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(declarationsOf(entry))))
      .map(({ name }) => `${entry} ${name}`),
  )
}

describe("with today's package", () => {
  let folder
  beforeAll(() => void (folder = releaseUsing({ client: today, hub: today })))

  it('every name that the release exports is still there, and so is its command', () => {
    const [before, now] = [exportsOf(released), exportsOf(today)]
    expect(before).toEqual(expect.arrayContaining(['. createStore', './sync Transport']))
    expect(before.filter((name) => !now.includes(name))).toEqual([])
    expect(today.manifest.bin).toMatchObject(released.manifest.bin)
  })

  it("the release's specs pass, and the examples of its manual compile and run", () =>
    expectToPass(486, folder, 'jest', '--json', '--selectProjects', 'quick'))

  it("the release's specs of the command, PostgreSQL and browser tabs pass", () =>
    expectToPass(27, folder, 'jest', '--json', '--runInBand', String.raw`spec/(hub|persistence)/.*\.slow`))

  it("the release's Angular specs pass", () => expectToPass(19, folder, 'vitest', 'run', '--reporter=json'))

  it("the release's samples compile", () => {
    expect(run(folder, 'tsc', '-p', 'samples')).toMatchObject({ status: 0, stdout: '' })
  })
})

it("the release's specs pass with today's build for bundlers too", () => {
  const build = buildForBundlers()
  expect(readFileSync(join(build.folder, 'dist/cjs/tables/database.js'), 'utf8')).not.toContain('.whenCommitted(')
  expectToPass(486, releaseUsing({ client: build, hub: build }), 'jest', '--json', '--selectProjects', 'quick')
})

describe("the release's contract for a hub holds, on SQLite and on PostgreSQL", () => {
  const CONTRACT = ['--json', '--runInBand', 'spec/hub/(contract|processes)', '-t', '^on (SQLite|PostgreSQL)']

  it("between its client and today's hub", () =>
    expectToPass(18, releaseUsing({ client: released, hub: today }), 'jest', ...CONTRACT))

  it("between today's client and its hub", () =>
    expectToPass(18, releaseUsing({ client: today, hub: released }), 'jest', ...CONTRACT))
})
