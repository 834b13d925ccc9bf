import { feathers } from '@feathersjs/feathers'
import { bodyParser, errorHandler, koa, rest } from '@feathersjs/koa'
import { MemoryService } from '@feathersjs/memory'
import { Ajv, getValidator, hooks, querySyntax } from '@feathersjs/schema'
import { serve } from './serve.mjs'

// As in a generated app, the schemas refuse the id, and any other property that they do not list.
const closed = (properties, required = []) => ({ type: 'object', additionalProperties: false, properties, required })
const book = {
  title: { type: 'string', minLength: 3 },
  pageCount: { type: 'integer', minimum: 0 },
  authorId: { type: ['integer', 'null'] },
  tags: { type: 'array', items: { type: 'integer' } },
}
const author = { name: { type: 'string' }, country: { type: 'string' } }

const validData = (schema) => hooks.validateData(getValidator(schema, new Ajv()))
const [integer, text] = [{ type: 'integer' }, { type: 'string' }]
const validQuery = (fields) =>
  hooks.validateQuery(getValidator(closed(querySyntax({ id: integer, ...fields })), new Ajv({ coerceTypes: true })))
const issue = {
  title: text,
  score: integer,
  dueDay: integer,
  isOpen: { type: 'boolean' },
  projectId: integer,
  parentId: integer,
}
const stamp = ({ data }) => void (data.createdAt = '2026-01-01')

await serve((seed) => {
  const app = koa(feathers()).use(errorHandler()).use(bodyParser()).configure(rest())
  const add = (name, paginate, before) => {
    const store = Object.fromEntries(seed[name].map((row) => [row.id, row]))
    app.use(name, new MemoryService({ store, startId: 100, paginate }))
    app.service(name).hooks({ before })
  }
  const whole = validData(closed(book, ['title']))
  add('books', { default: 2, max: 3 }, { create: [whole], update: [whole], patch: [validData(closed(book))] })
  add('authors', false, { create: [validData(closed(author, ['name'])), stamp] })
  // With a validated query the memory adapter ignores `max`, so the books go without one.
  add('tags', { default: 2, max: 50 }, { find: [validQuery()] })
  add('issues', { default: 2, max: 50 }, { find: [validQuery(issue)] })
  add('projects', false, { find: [validQuery({ name: text })] })
  add('labels', { default: 2, max: 3 }, { find: [validQuery({ name: text })] })
  return app.callback()
})
