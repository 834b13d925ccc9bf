import { createStore, include } from 'rxjs-entity-store'
import { Country, Post, User } from '../support/blog'
import { ids, record } from '../support/observe'

// One write can concern many rows of a list. So a commit may start as a few edits, and only then prove to be large.

const numbers = (from: number, length: number) => Array.from({ length }, (_, at) => from + at)

it('drops the posts of a user who leaves, although the many posts of one who changes stay the same', () => {
  const store = createStore()
  store.repo(Country).save({ id: 1, users: [{ id: 1 }, { id: 2 }] })
  store.repo(Post).save(numbers(0, 41).map((id) => ({ id, userId: id === 0 ? 1 : 2 })))
  const results = record(store.select(Country).pipe(include('posts')))
  store.repo(User).save([
    { id: 1, countryId: 2 },
    { id: 2, name: 'Al' },
  ])
  expect(results.map(([{ posts }]) => ids(posts))).toEqual([numbers(0, 41), numbers(1, 40)])
})
