import { execFileSync } from 'node:child_process'
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import ts from 'typescript'
import { programOf } from '../support/examples'
import { root } from '../support/typescript'

jest.setTimeout(900_000)

const scratch = mkdtempSync(join(tmpdir(), 'entity-store-install-'))
const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
const run = (cwd, command, ...args) => execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' })
const versioned = (...names) => names.map((name) => `${name}@${manifest.devDependencies[name]}`)

afterAll(() => rmSync(scratch, { recursive: true, force: true }))

function tarball() {
  return join(scratch, run(root, 'npm', 'pack', '--silent', '--pack-destination', scratch).trim().split('\n').at(-1))
}

/** A repository of the files as they are now, committed or not. */
function gitUrl() {
  const copy = join(scratch, 'repository')
  for (const file of run(root, 'git', 'ls-files', '-co', '--exclude-standard').trim().split('\n')) {
    mkdirSync(dirname(join(copy, file)), { recursive: true })
    cpSync(join(root, file), join(copy, file))
  }
  run(copy, 'git', 'init', '-q')
  run(copy, 'git', 'add', '.')
  run(copy, 'git', '-c', 'user.name=spec', '-c', 'user.email=spec@example.com', 'commit', '-qm', 'Copy')
  return `git+file://${copy}`
}

describe.each([
  ['a tarball', tarball],
  ['a git URL', gitUrl],
])('installed from %s', (_, source) => {
  const project = mkdtempSync(join(scratch, 'project-'))
  const write = (name, text) => writeFileSync(join(project, name), text)
  const example = `import assert from 'node:assert'
    const claim = (actual: unknown, claimed: unknown) => assert.equal(JSON.stringify(actual), JSON.stringify(claimed))
    ${programOf('README.md').runnable}
    console.log('done')`
  const compiled = (module) =>
    ts.transpileModule(example, { compilerOptions: { module, target: ts.ScriptTarget.ES2022 } }).outputText

  beforeAll(() => {
    write('package.json', '{ "name": "app", "private": true }')
    run(
      project,
      'npm',
      'install',
      source(),
      ...versioned('rxjs', 'jest', 'ts-jest', 'typescript', '@types/jest', '@types/node'),
    )
  })

  it("runs the README's example as ESM and as CommonJS", () => {
    write('example.mjs', compiled(ts.ModuleKind.ES2022))
    write('example.cjs', compiled(ts.ModuleKind.CommonJS))
    expect(run(project, 'node', 'example.mjs')).toMatch(/done\n$/)
    expect(run(project, 'node', 'example.cjs')).toMatch(/done\n$/)
  })

  it("runs the README's example under a default ts-jest set-up", () => {
    run(project, 'npx', 'ts-jest', 'config:init')
    write('tsconfig.json', '{ "compilerOptions": { "strict": true, "types": ["jest", "node"] } }')
    write('example.spec.ts', `${example}\nit('has run', () => expect(store.repo(User).count()).toBe(1))`)
    expect(run(project, 'npx', 'jest', '--json', 'example.spec.ts')).toContain('"numPassedTests":1')
  })

  it('installs nothing native', () => {
    expect(run(project, 'npm', 'ls', '--all', '--parseable')).not.toMatch(/node_modules\/(better-sqlite3|pg)$/m)
  })

  it('gives import and require the same exports, for every entry', () => {
    const peers = ['uuid', '@angular/core', '@angular/common', '@angular/compiler'].filter(
      (name) => manifest.devDependencies[name],
    )
    run(project, 'npm', 'install', ...versioned(...peers))
    const names = Object.keys(manifest.exports).filter((name) => !name.endsWith('.json'))
    write(
      'entries.mjs',
      `import assert from 'node:assert'
      import { createRequire } from 'node:module'
      const require = createRequire(import.meta.url)
      for (const name of ${JSON.stringify(names.map((name) => `rxjs-entity-store${name.slice(1)}`))}) {
        const [imported, required] = [await import(name), require(name)]
        assert.deepEqual(Object.keys(imported).sort(), Object.keys(required).sort())
        for (const key of Object.keys(required)) assert.equal(imported[key], required[key])
        console.log(name)
      }`,
    )
    expect(run(project, 'node', 'entries.mjs').trim().split('\n')).toHaveLength(names.length)
  })
})
