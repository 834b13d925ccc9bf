import { TestScheduler } from 'rxjs/testing'

/** Everything that a stream emits from now on. */
export function record(stream$) {
  const values = []
  stream$.subscribe((value) => values.push(value))
  return values
}

/** What a function throws. */
export function thrown(work) {
  try {
    work()
  } catch (error) {
    return error
  }
  throw new Error('Nothing was thrown.')
}

export const ids = (rows) => rows.map(({ id }) => id)

export const plain = (value) => JSON.parse(JSON.stringify(value))

export function marbles(test) {
  const scheduler = new TestScheduler((actual, expected) => expect(actual).toEqual(expected))
  scheduler.run((helpers) => test({ ...helpers, scheduler, at: (frame, work) => scheduler.schedule(work, frame) }))
}
