import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import ts from 'typescript'
import { root, runModule, typeErrors } from './support/typescript'

// The `@example` blocks of the doc comments. Those of /angular are parts of components, and are left out.

const SETTING = `
import { createStore, escapeLike, include, limit, Model, orderBy, where } from 'rxjs-entity-store'
import { createHistory } from 'rxjs-entity-store/history'
import { createHub } from 'rxjs-entity-store/hub'
import { indexedDbStorage, persist } from 'rxjs-entity-store/persistence'
import { memoryHub, onDemand, restTransport, sync } from 'rxjs-entity-store/sync'

class User extends Model {
  static override entity = 'users'
  static override fields() {
    return { id: this.uid(), name: this.string(''), age: this.number(0), posts: this.hasMany(Post, 'userId') }
  }
}
class Post extends Model {
  static override entity = 'posts'
  static override fields() {
    return { id: this.uid(), userId: this.attr(null), title: this.string(''), score: this.number(0) }
  }
}
const store = createStore()
const users = store.repo(User)
const posts = store.repo(Post)
const transport = memoryHub({ models: [User, Post] }).connect()
users.save({ id: 1, posts: [{ id: 7 }] })
`
const OPEN_LINK = 'const link = sync(store, transport, { models: [User, Post] });'
const NEEDS_PLATFORM = /createHub|restTransport|indexedDbStorage/

function programOf(example) {
  const hasLink = /\blink\b/.test(example)
  const opening = hasLink && !example.includes('const link') ? OPEN_LINK : ''
  return `${SETTING}{\n${opening}\n${example}\n${hasLink ? 'link.close()' : ''}\n}`
}

const examples = readdirSync(join(root, 'lib'), { recursive: true, encoding: 'utf8' })
  .filter((file) => file.endsWith('.ts') && !file.startsWith('angular'))
  .flatMap((file) => {
    const text = readFileSync(join(root, 'lib', file), 'utf8').replace(/^ *\* ?/gm, '')
    return [...text.matchAll(/@example\n```ts\n([^]*?)```/g)].map(([, code], at) => [`${file} ${at + 1}`, code])
  })

it('compiles every example with the settings of a new Angular app', () => {
  const programs = Object.fromEntries(examples.map(([name, code]) => [name, programOf(code)]))
  const errors = typeErrors(programs, { noImplicitOverride: true, noPropertyAccessFromIndexSignature: true })
  expect(examples.length).toBeGreaterThan(12)
  expect(errors).toEqual(Object.fromEntries(examples.map(([name]) => [name, []])))
}, 240_000)

it.each(examples.filter(([, code]) => !NEEDS_PLATFORM.test(code)))('runs the example %s', async (_, code) => {
  const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 }
  const program = programOf(code.replace(/^(.+?) \/\/ => (.+)$/gm, ';expect($1).toEqual($2)'))
  const { outputText } = ts.transpileModule(program, { compilerOptions })
  await expect(runModule(outputText, jest.requireActual, { console: { log() {} }, expect })).resolves.toBeDefined()
})
