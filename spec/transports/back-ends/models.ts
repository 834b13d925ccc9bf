import { Model } from 'rxjs-entity-store'

// One set of models meets all four servers.

export class Author extends Model {
  static entity = 'authors'
  static fields() {
    return { id: this.uid(), name: this.string(''), books: this.hasMany(Book, 'authorId') }
  }
}

export class Book extends Model {
  static entity = 'books'
  static fields() {
    return {
      id: this.uid(),
      title: this.string(''),
      pageCount: this.number(0),
      authorId: this.attr(null),
      author: this.belongsTo(Author, 'authorId'),
      tags: this.belongsToMany(Tag, BookTag, 'bookId', 'tagId'),
    }
  }
}

export class Tag extends Model {
  static entity = 'tags'
  static fields() {
    return { id: this.uid(), label: this.string(''), books: this.belongsToMany(Book, BookTag, 'tagId', 'bookId') }
  }
}

export class BookTag extends Model {
  static entity = 'bookTags'
  static primaryKey = ['bookId', 'tagId']
  static fields() {
    return { bookId: this.attr(null), tagId: this.attr(null) }
  }
}

export class Order extends Model {
  static entity = 'orders'
  static fields() {
    return {
      id: this.uid(),
      ref: this.string(''),
      isShipped: this.boolean(false),
      lines: this.hasMany(Line, 'orderId').onDelete('cascade'),
    }
  }
}

export class Line extends Model {
  static entity = 'lines'
  static fields() {
    return {
      id: this.uid(),
      orderId: this.attr(null),
      bookId: this.attr(null),
      unitCount: this.number(1),
      book: this.belongsTo(Book, 'bookId'),
    }
  }
}

// The models of the on-demand queries.

export class Project extends Model {
  static entity = 'projects'
  static fields() {
    return { id: this.uid(), name: this.string(''), issues: this.hasMany(Issue, 'projectId') }
  }
}

export class Issue extends Model {
  static entity = 'issues'
  static fields() {
    return {
      id: this.uid(),
      title: this.string(''),
      score: this.number(0),
      dueDay: this.number(null).nullable(),
      isOpen: this.boolean(true),
      projectId: this.attr(null),
      parentId: this.attr(null),
      project: this.belongsTo(Project, 'projectId'),
      parent: this.belongsTo(Issue, 'parentId'),
      children: this.hasMany(Issue, 'parentId'),
      labels: this.belongsToMany(Label, IssueLabel, 'issueId', 'labelId'),
    }
  }
}

export class Label extends Model {
  static entity = 'labels'
  static fields() {
    return { id: this.uid(), name: this.string('') }
  }
}

export class IssueLabel extends Model {
  static entity = 'issueLabels'
  static primaryKey = ['issueId', 'labelId']
  static fields() {
    return { issueId: this.attr(null), labelId: this.attr(null) }
  }
}
