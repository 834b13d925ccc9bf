import fortune from 'fortune'
import fortuneHttp from 'fortune-http'
import jsonApi from 'fortune-json-api'
import { serve } from './serve.mjs'

const types = {
  author: { name: String, books: [Array('book'), 'author'] },
  book: { title: String, pageCount: Number, author: ['author', 'books'], tags: [Array('tag'), 'books'] },
  tag: { label: String, books: [Array('book'), 'tags'] },
  project: { name: String, issues: [Array('issue'), 'project'] },
  label: { name: String, issues: [Array('issue'), 'labels'] },
  issue: {
    ...{ title: String, score: Number, dueDay: Number, isOpen: Boolean },
    project: ['project', 'issues'],
    parent: ['issue', 'children'],
    children: [Array('issue'), 'parent'],
    labels: [Array('label'), 'issues'],
  },
}

// Fortune leaves validation to hooks, and copies an error's members into the error object.
function checkBook(_, record, update) {
  if ((update?.replace ?? record).title?.length < 3) {
    const source = { pointer: '/data/attributes/title' }
    throw Object.assign(new fortune.errors.UnprocessableError('is too short'), { source })
  }
  return update ?? record
}

await serve(async ({ authors, tags, books }) => {
  // The memory adapter moves a record to the end of its list whenever it is read, unless its id is a number.
  let lastId = 0
  const numbered = [
    ({ request }, record, update) => (request.method === 'create' ? { ...record, id: ++lastId } : update),
  ]
  const store = fortune(types, { hooks: { book: [checkBook], project: numbered, label: numbered, issue: numbered } })
  await store.create('author', authors)
  await store.create('tag', tags)
  for (const { authorId, ...book } of books) await store.create('book', { ...book, author: authorId })
  const listener = fortuneHttp(store, { serializers: [[jsonApi, { maxLimit: 3, prefix: '/api' }]] })
  // The listener rejects after it has answered with an error.
  return (request, response) => listener(request, response).catch(() => {})
})
