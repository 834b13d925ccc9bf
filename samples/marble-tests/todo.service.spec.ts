import { map } from 'rxjs'
import { sync } from 'rxjs-entity-store/sync'
import { createTestStore, scriptedTransport } from 'rxjs-entity-store/testing'
import { TestScheduler } from 'rxjs/testing'
import { Todo, TodoService } from './todo.service'

// These run as they are under Jest, and under Vitest with its globals.
function marbles(test) {
  const scheduler = new TestScheduler((actual, expected) => expect(actual).toEqual(expected))
  scheduler.run((helpers) => {
    const [store, server] = [createTestStore({ scheduler }), scriptedTransport()]
    const link = sync(store, server, { models: [Todo], batchMs: 2 })
    const at = (frame, act) => scheduler.schedule(act, frame)
    test({ ...helpers, at, store, server, link, todos: new TodoService(store) })
  })
}

it('lists what is open, with ids that a spec can name', () =>
  marbles(({ todos, at, expectObservable }) => {
    at(1, () => todos.add('Milk'))
    at(3, () => todos.finish('todos-1'))
    expectObservable(todos.open$).toBe('ab-a', { a: [], b: ['Milk'] })
  }))

it('shows a todo at once, and has it pending until the server confirms', () =>
  marbles(({ todos, server, link, at, expectObservable }) => {
    server.delay(4)
    at(1, () => todos.add('Milk'))
    expectObservable(link.pending$(Todo, 'todos-1')).toBe('ft-----f', { f: false, t: true })
  }))

it('takes back the todos of a batch that the server rejects', () =>
  marbles(({ todos, server, link, at, expectObservable }) => {
    server.reject('The list is full.', 2)
    at(1, () => todos.add('Milk'))
    at(2, () => todos.add('Tea'))
    expectObservable(todos.open$).toBe('abc---a', { a: [], b: ['Milk'], c: ['Milk', 'Tea'] })
    expectObservable(link.rejections$.pipe(map(({ reason }) => reason))).toBe('------(rr)', { r: 'The list is full.' })
  }))

it('sends a batch again that was lost', () =>
  marbles(({ todos, server, at, expectObservable }) => {
    server.drop(5)
    at(1, () => todos.add('Milk'))
    expectObservable(server.batches$.pipe(map(({ mutations }) => mutations[0].id))).toBe('---x----x', { x: 1 })
  }))

it("follows other people's changes", () =>
  marbles(({ todos, server, at, expectObservable }) => {
    at(2, () => server.push(Todo, { id: 7, title: 'Bread' }))
    at(4, () => server.remove(Todo, 7))
    expectObservable(todos.open$).toBe('a-b-a', { a: [], b: ['Bread'] })
  }))
